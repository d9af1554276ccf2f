import random

import pytest

from kclique_db import InputError
from kclique_db.monitor.ranges import Status, judge, parse_range


@pytest.mark.parametrize(
    ("text", "alerting", "quiet"),
    [
        ("10", [-1, 11], [0, 10]),
        ("0", [1], [0]),
        ("10:", [9], [10, 10**30]),
        (":10", [-1, 11], [0, 10]),
        ("~:10", [11], [-5, 10]),
        ("10:20", [9, 21], [10, 20]),
        ("@10:20", [10, 20], [9, 21]),
        ("@10", [0, 10], [11]),
        ("1.5e3", [1501], [1500]),
        ("112186277816662845432", [112186277816662845433], [112186277816662845432]),
    ],
)
def test_ranges_follow_the_plugin_convention(text, alerting, quiet):
    limits = parse_range(text)
    assert all(limits.alerts(count, count) is True for count in alerting)
    assert all(limits.alerts(count, count) is False for count in quiet)
    assert parse_range(str(limits)) == limits
    assert "e" not in str(limits).lower()


@pytest.mark.parametrize("text", ["", "@", ":", "~", "20:10", "1:2:3", "nan", "5%", "1,000", "1:~"])
def test_bad_ranges_are_refused(text):
    with pytest.raises(InputError, match="range"):
        parse_range(text)


def test_an_interval_is_judged_only_if_every_count_in_it_agrees():
    generator = random.Random(1)

    def a_range():
        start, end = sorted(generator.choices(range(12), k=2))
        form = generator.choice([f"{end}", f"{start}:", f"~:{end}", f"{start}:{end}"])
        return parse_range(generator.choice(["", "@"]) + form)

    seen = set()
    for _ in range(2000):
        warn, critical = a_range(), a_range()
        low, high = sorted(generator.choices(range(14), k=2))
        halves = [half / 2 for half in range(2 * low, 2 * high + 1)]
        statuses = {2 if critical.alerts(x, x) else 1 if warn.alerts(x, x) else 0 for x in halves}
        status = judge(low, None if high == 13 else high, warn, critical)
        assert status == (statuses.pop() if len(statuses) == 1 else Status.UNKNOWN)
        seen.add(status)
    assert seen == set(Status)
