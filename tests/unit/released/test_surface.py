"""What a release offered stays, and what is new is added on purpose."""

import pytest
from support import surface

pytestmark = pytest.mark.long


def test_nothing_released_is_gone():
    assert sorted(surface.recorded() - surface.current()) == []


def test_every_addition_is_recorded():
    added = sorted(surface.current() - surface.recorded())
    assert added == [], "These become promises. If that is meant, run `make surface`."
