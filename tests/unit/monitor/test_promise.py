"""Every ring is delivered or lies in a skipped span, and the formed counts add up."""

from collections import Counter

import pytest
from support.ordeal import Ordeal
from support.watched import Table, fake_clock

pytestmark = pytest.mark.long


def run(folder, spelling, seed):
    folder.mkdir(exist_ok=True)
    with fake_clock() as clock:
        return Ordeal(Table(folder, clock, spelling, old=0), clock, folder, seed).run(steps=25)


@pytest.mark.parametrize(("spelling", "seeds"), [("text", range(4)), ("seconds", range(4, 8))])
def test_through_bursts_outages_kills_and_tight_budgets(tmp_path, spelling, seeds):
    seen = sum((run(tmp_path / str(seed), spelling, seed) for seed in seeds), Counter())
    met = {step.__name__ for step in (*Ordeal.WRITES, *Ordeal.MISHAPS)}
    assert seen.keys() >= met | {"rings", "rounds behind", "skipped", "added up"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 124))
def test_with_many_more_seeds(tmp_path, seed):
    assert run(tmp_path, ["text", "seconds"][seed % 2], seed)["rings"]
