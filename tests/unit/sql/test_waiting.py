"""How a wait learns of a cancel, and how the portable path then hangs up."""

import socket
import threading
from types import SimpleNamespace

import pytest
from kclique_db.adapters.sql.portable.watchdog import Watchdog
from kclique_db.adapters.waiting import Silence

from kclique_db.inputs.allowance import Timer, allowing

DRIVERS = {
    "PyMySQL": lambda end: SimpleNamespace(_sock=end),
    "pg8000": lambda end: SimpleNamespace(_usock=end, _sock=end.makefile("rwb")),
    "psycopg2": lambda end: SimpleNamespace(fileno=end.fileno),
}


def test_a_cancel_ends_a_wait_and_leaves_the_clean_up_a_short_time(monkeypatch):
    now, event = [0.0], threading.Event()
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    with allowing(cancel=(event,)):
        statement = Timer(600)
        assert not statement.expired
        event.set()
        clean_up = Timer(600)
    now[0] = 0.25
    assert (statement.expired, clean_up.expired) == (True, False)
    now[0] = 1
    assert clean_up.expired


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_watchdog_finds_each_drivers_socket(driver):
    def wait_for_an_answer(watchdog):
        watchdog.expect(600)
        event.set()
        if not ours.recv(1):
            raise ConnectionError

    event, (ours, theirs) = threading.Event(), socket.socketpair()
    ours.settimeout(60)
    watchdog = Watchdog(DRIVERS[driver](ours))
    with ours, theirs, allowing(cancel=(event,)), pytest.raises(Silence), watchdog:
        wait_for_an_answer(watchdog)
