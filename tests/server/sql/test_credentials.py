import logging
import traceback
from urllib.parse import quote

import pytest
import sqlalchemy as sa
from support import command_line

import kclique_db as kc
from kclique_db.testing.ports import free_port

PASSWORD = "Xq7z@Kw9v/Jp3t?Rm5y#Lb2n"
FORMS = [
    "{scheme}://{user}:{escaped}@{place}",
    "{scheme}://{user}:{raw}@{place}",
    "{scheme}://{user}@{place}?password={escaped}",
    "{scheme}://{place}?user={user}&password={raw}",
]


@pytest.fixture
def reader(postgres, role):
    postgres.edges([(1, 2), (2, 3), (3, 1)])
    postgres.run(f"ALTER ROLE {role[0]} PASSWORD '{PASSWORD}'", f"GRANT ALL ON edges TO {role[0]}")
    return sa.make_url(role[1])


def spell(form, url, scheme="postgresql", **changes):
    url = url.set(**changes)
    place = f"{url.host}:{url.port}/{url.database}"
    escaped = quote(PASSWORD, safe="")
    return form.format(scheme=scheme, user=url.username, raw=PASSWORD, escaped=escaped, place=place)


def triangles(url, **options):
    with kc.connect(url, **options) as graph:
        return kc.estimate(graph, 3).estimate


def test_each_source_of_a_password(reader, tmp_path, monkeypatch):
    for form in (FORMS[0], FORMS[2], FORMS[3]):
        assert triangles(spell(form, reader, "postgres")) == 1
    (file := tmp_path / "password").write_text(f"{PASSWORD}\r\n")
    assert triangles(spell("{scheme}://{user}@{place}", reader), password_file=file) == 1
    values = (reader.host, reader.port, reader.database, reader.username, PASSWORD)
    for name, value in zip(("HOST", "PORT", "DATABASE", "USER", "PASSWORD"), values, strict=True):
        monkeypatch.setenv(f"PG{name}", str(value))
    assert triangles("postgresql://") == 1


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "fault", ["user", "database", "port", "table", "psycopg2", "mysql", "odbc"]
)
def test_no_failure_shows_the_password(reader, form, fault, caplog, tmp_path):
    caplog.set_level(logging.DEBUG)
    changes = {
        "user": {"username": "nobody_here"},
        "database": {"database": "missing"},
        "port": {"port": free_port()},
        "psycopg2": {"scheme": "postgresql+psycopg2", "username": "nobody_here"},
        "mysql": {"scheme": "mysql", "port": free_port()},
        "odbc": {"scheme": "mysql+pyodbc", "port": free_port()},
    }.get(fault, {})
    url = spell(
        form.replace("password=", "odbc_connect=PWD=") if fault == "odbc" else form,
        reader,
        **changes,
    )
    with pytest.raises(kc.KCliqueError) as caught:
        triangles(url, table="missing")
    shown = ["".join(traceback.format_exception(caught.value))]
    file = command_line.write_edges(tmp_path / "edges.txt", [(1, 2)])
    for words in (("count", url, "-k", 3, "--table", "missing"), ("load", file, url)):
        result = command_line.run(*words)
        assert result.code != 0
        shown += [result.out, result.err]
    text = "\n".join([*shown, caplog.text])
    assert not [part for part in ("Xq7z", "Kw9v", "Jp3t", "Rm5y", "Lb2n") if part in text]


def test_a_password_that_stops_working_is_not_retried(postgres, reader):
    with kc.connect(spell(FORMS[0], reader)) as graph:
        postgres.run(f"ALTER ROLE {reader.username} PASSWORD 'changed'")
        postgres.terminate(f"usename = '{reader.username}'")
        with pytest.raises(kc.StoreError, match=r"^connection failed.*password authentication"):
            kc.estimate(graph, 3)
