import json
import uuid

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.small_graphs import complete

import kclique_db as kc
from kclique_db.inputs.redact import passwords_in, redact_url, scrub
from kclique_db.result import describe_count


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((30_004_668.2, 28_612_345.0, 31_487_654.0), "about 30,000,000 (28,600,000 to 31,500,000)"),
        ((1234.5, 0.0, None), "about 1,200 (at least 0)"),
        ((10.04, 9.6, 10.4), "about 10 (9 to 11)"),
        ((7, 7, 7), "7"),
        ((1.12e20, 1.07e20, 1.17e20), "about 1.12e+20 (1.07e+20 to 1.17e+20)"),
    ],
)
def test_only_meaningful_digits_are_shown(numbers, text):
    assert describe_count(*numbers) == text


def test_an_exact_count_of_any_size_survives_json_and_printing():
    result = kc.estimate(kc.connect(complete(70)), 35)
    assert json.loads(json.dumps(result.to_dict()))["estimate"] == 112186277816662845432
    assert str(result) == "35-cliques: 112,186,277,816,662,845,432 (exact)"


def test_ids_of_any_type_become_json():
    ids = [uuid.UUID(int=number) for number in range(3)]
    result = kc.estimate(kc.connect([(ids[u], ids[v]) for u, v in complete(3)]), 3, top=3)
    written = json.loads(json.dumps(result.to_dict()))
    assert {row["vertex"] for row in written["top"]} == set(map(str, ids))


@given(
    st.text("@/?#:&= %", max_size=3),
    st.sampled_from(
        [
            "postgresql://ann:{}@db/app",
            "neo4j://:{}@db",
            "postgresql://db/app?password={}&sslmode=require",
            "postgresql://ann@db:5432/app?sslpassword={}",
            "mssql+pyodbc:///?odbc_connect=UID%3Dann%3BPWD%3D{}",
        ]
    ),
)
def test_no_part_of_a_password_is_shown(awkward, form):
    url = form.format(f"HEAD{awkward}TAIL")
    for shown in redact_url(url), scrub(f"cannot open {url} now", passwords_in(url)):
        assert "HEAD" not in shown
        assert "TAIL" not in shown


def test_a_url_without_a_password_is_shown_whole():
    assert redact_url("postgresql://ann@db:5432/app") == "postgresql://ann@db:5432/app"
