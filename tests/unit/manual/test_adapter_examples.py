"""Runs the examples in docs/reference/adapters.md."""

import re
from pathlib import Path

import pytest

import kclique_db as kc

PAGE = (Path(__file__).parents[3] / "docs" / "reference" / "adapters.md").read_text()
ADAPTER, SCAN, SUITE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_the_example_counts_with_every_method():
    names = {}
    exec(ADAPTER, names)
    assert list(names["results"]) == ["auto", "walk", "exact", "ers"]
    for result in names["results"].values():
        assert result.estimate == pytest.approx(2, rel=0.15)


def test_the_page_names_every_method():
    methods = [name for name in vars(kc.Adapter) if not name.startswith("_")]
    assert [name for name in methods if not re.search(rf"[` .]{name}[(`]", PAGE)] == []


_names = {"__name__": __name__}
exec(ADAPTER.partition("\ngraph = ")[0] + SCAN + SUITE, _names)
TestDictAdapter = _names["TestDictAdapter"]
