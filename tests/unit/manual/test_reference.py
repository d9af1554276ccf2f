"""The reference has all that the program offers, and the manual's links lead somewhere."""

import re
from pathlib import Path

import pytest
import yaml
from support import surface

import kclique_db as kc

ROOT = Path(__file__).parents[3]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
RULES = yaml.safe_load((ROOT / "docker" / "alerts.yml").read_text())["groups"][0]["rules"]


def released(pattern):
    """Another test keeps this record equal to what the program really offers."""
    return {found[1] for line in surface.recorded() if (found := re.match(pattern, line))}


OFFERED = {
    "commands": (released(r"command (\w+) requires"), "cli"),
    "flags": (released(r"command \S+ (-\S+)"), "cli"),
    "choices": (released(r"command \S+ -\S+ ([a-z]+)$"), "cli"),
    "fields": (released(r"json .*\.([\w ]+)$"), "output"),
    "metrics": (released(r"metric (\w+)"), "metrics"),
    "alerts": ({rule["alert"] for rule in RULES}, "metrics"),
    "names": (set(kc.__all__), "python adapters"),
    "fixtures": (released(r"python kclique_db\.testing\.fixtures\.(\w+_\w+)$"), "containers"),
}


def quoted_in(page):
    text = re.sub(r"```.*?```", "", (ROOT / f"docs/reference/{page}.md").read_text(), flags=re.S)
    spans = re.findall(r"`([^`]+)`", text)
    return {*spans, *(word for span in spans for word in re.split(r"[ .]", span))}


@pytest.mark.parametrize("kind", OFFERED)
def test_the_reference_has_every_one(kind):
    offered, pages = OFFERED[kind]
    assert len(offered) > 5
    assert offered - set().union(*map(quoted_in, pages.split())) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_names_only_real_flags_and_places(page):
    text = page.read_text()
    flags = set(re.findall(r"`(--[a-z-]+)", text))
    if page.stem != "performance":  # Its benchmarks have flags of their own.
        assert flags <= OFFERED["flags"][0]
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    pages = {str(page.relative_to(ROOT)) for page in PAGES} - {"README.md"}
    assert {page for page in pages if f"({page})" not in readme} == set()
