"""Opens the lookups that a run would get, for tests of what lies below the planner."""

import contextlib

import kclique_db as kc
from kclique_db.engine.runner import prepare
from kclique_db.inputs.limits import make_limits
from kclique_db.lookups.meter import Meter
from kclique_db.planner.options import make_question
from kclique_db.questions import Count


def a_meter(**limits):
    return Meter(make_limits(limits))


def a_count(k, **options):
    return make_question(Count, k, options)


@contextlib.contextmanager
def opened(store, **options):
    graph = store if isinstance(store, kc.Graph) else kc.connect(store)
    steps = prepare(Count, graph, 3, options).steps(lambda opened, question: [opened])
    with contextlib.closing(steps):
        yield next(steps)


@contextlib.contextmanager
def lookups_on(store, **options):
    with opened(store, **options) as (lookups, *_):
        yield lookups
