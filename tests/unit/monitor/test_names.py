import pytest

from kclique_db.monitor.names import checked_name, default_name

URLS = [
    "postgresql://ann:hunter2@db/app",
    "postgresql://ann:hun@ter2@db/app",
    "postgresql://ann:hun/ter2?x@db/app",
    "postgresql://db/app?password=hunter2",
    "postgresql://db/app?password=hun@ter2",
    "postgresql://db:5432/app?password=hun@ter2",
    "mssql+pyodbc:///?odbc_connect=PWD%3Dhunter2",
    "neo4j+s://neo4j:hunter2@db:7687",
    "host=db password=hunter2",
    "ann:hunter2@db/app",
]


@pytest.mark.parametrize("url", URLS)
def test_no_name_carries_a_password(url):
    for name in (default_name(url, {}), checked_name(url)):
        assert "hun" not in name
        assert "ter2" not in name


def test_different_graphs_in_one_store_get_different_names():
    choices = [
        {},
        {"table": "a"},
        {"table": "b"},
        {"table": "a", "where": "x > 1"},
        {"table": "a", "where": "x > 2"},
        {"table": "a", "vertex": "7"},
        {"labels": ["A", "B"], "types": ["T"]},
    ]
    assert len({default_name(URLS[0], options) for options in choices}) == len(choices)


def test_a_name_outlasts_a_new_user_or_password():
    urls = ["postgresql://ann:a@db/app", "postgres://bob@db/app?sslmode=require"]
    assert {default_name(url, {"table": "t", "seed": 1}) for url in urls} == {"db/app/t"}
