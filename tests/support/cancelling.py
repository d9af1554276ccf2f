"""Runs that another thread cancels."""

import threading
from concurrent.futures import Future

import kclique_db as kc
from kclique_db.inputs.allowance import allowing
from support.patience import AGES, PATIENCE
from support.sql_databases import wait_until


def count_until(event, graph, **options):
    """Count until the event is set, and return the error that ends the run."""
    try:
        with allowing(cancel=(event,)):
            result = kc.estimate(graph, 3, retries=0, **{"statement_timeout": AGES} | options)
    except kc.KCliqueError as error:
        return error
    raise AssertionError(f"The run ended with a result: {result}")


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
