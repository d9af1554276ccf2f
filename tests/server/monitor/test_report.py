"""The page that ``plot`` writes, as Chromium builds it."""

import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib.image
import pytest
from support.command_line import run
from support.monitoring import a_round, exact

import kclique_db as kc

HOSTILE = ("<script>alert(1)</script>", '"><img src=x>', "</text></svg><h3>", "a&amp;b")
DISABLED = ("gpu", "quic", "background-networking", "component-update", "sync")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    def count(self, name, kind=None):
        return sum(tag == name and kind in (None, at.get("class")) for tag, at in self.elements)


@pytest.fixture
def chromium(tmp_path):
    if not (program := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("apt-get install chromium")
    flags = ["headless", "no-first-run", f"user-data-dir={tmp_path / 'profile'}"]
    flags += [f"disable-{feature}" for feature in DISABLED]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND", *["no-sandbox"] * (os.geteuid() == 0)]

    def show(page, *more):
        command = [program, *(f"--{flag}" for flag in (*flags, *more)), page.as_uri()]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout

    return show


def write_page(folder, *rounds):
    history, page = folder / "history.jsonl", folder / "report.html"
    history.write_text("".join(json.dumps(past.to_dict()) + "\n" for past in rounds))
    outcome = run("plot", history, "-o", page)
    assert outcome.code == 0, outcome.err
    return page


def test_groups_are_drawn_and_ids_stay_text(tmp_path, chromium):
    groups = (
        kc.Group(size=4, vertices=HOSTILE, new_edges=2, new_pairs=((0, 1), (2, 3)), ring=True),
        kc.Group(size=3, vertices=(), new_edges=1, new_pairs=((0, 2),)),
    )
    news = {"graph": "<i>g", "since": 1, "until": 2, "formed": (exact(4),), "groups_complete": True}
    rounds = a_round(1, exact(90), **news), a_round(2, exact(94), groups=groups, **news)
    path = write_page(tmp_path, *rounds)

    page = Page(chromium(path, "dump-dom"))
    assert {*HOSTILE, "<i>g", "New rings: 1", "Other new groups: 1"} <= set(page.texts)
    assert [page.count(tag) for tag in ("script", "h3", "i", "img", "figure")] == [0, 0, 0, 1, 2]
    assert (page.count("line", "new"), page.count("line", "old")) == (3, 6)
    links = [
        value for _, at in page.elements for key, value in at.items() if key in ("src", "href")
    ]
    assert [link[:5] for link in links] == ["data:"]

    chromium(path, f"screenshot={tmp_path / 'page.png'}", "window-size=1200,1200")
    pixels = (matplotlib.image.imread(tmp_path / "page.png")[..., :3] * 255).round()
    chart, drawings = pixels[:500], pixels[650:]
    assert (chart == (0x1F, 0x5F, 0xA8)).all(axis=-1).sum() > 200
    assert (drawings == (0xC8, 0x40, 0x1E)).all(axis=-1).sum() > 100


def test_a_history_without_a_time_has_only_the_counts(tmp_path):
    page = Page(write_page(tmp_path, a_round(1, exact(90))).read_text())
    assert (page.count("img"), page.count("h2")) == (1, 0)
