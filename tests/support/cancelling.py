"""Runs that another thread cancels."""

import threading
from concurrent.futures import Future

import kclique_db as kc
from support.patience import AGES, PATIENCE
from support.sql_databases import wait_until


def count_until(event, graph, **options):
    """Count until the event is set."""
    last = kc.estimate(graph, 3, cancel=event, **{"statement_timeout": AGES} | options)
    assert last.reason == "interrupted"
    return last


def cancel_once(is_waiting, graph, run=count_until, **options):
    """Start ``run(event, graph)``, set the event once ``is_waiting()``, and see the run end."""
    event, outcome = threading.Event(), Future()

    def work():
        try:
            outcome.set_result(run(event, graph, **options))
        except BaseException as error:
            outcome.set_exception(error)

    # A run that ignores the event must fail the test, and not hold up the program's exit.
    threading.Thread(target=work, daemon=True).start()
    try:
        wait_until(lambda: outcome.done() or is_waiting(), PATIENCE)
        assert not outcome.done(), f"The run ended before the cancel: {outcome.result()}"
    finally:
        event.set()
    return outcome.result(PATIENCE)
