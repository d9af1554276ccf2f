"""Payments among a few accounts, and what each group must tell of them."""

import itertools

import kclique_db as kc

RING = (1, 2, 3, 4)
PAYMENTS = [
    *(
        (u, v, 50 + n, 100 + n, f"memo {n}")
        for n, (u, v) in enumerate(itertools.combinations(RING, 2))
    ),
    *((2, 1, 10 + n, 200 + n, None) for n in range(8)),
    (4, 9, 99, 300, "outside"),
    (9, 1, 5, 301, "outside"),
    (3, 3, 98, 302, "a loop"),
]
"""(payer, payee, time, number, memo). The pair of 1 and 2 has nine rows."""
SHARED = [
    *((user, 70, 20 + user, 400 + user, "phone") for user in (1, 2, 3)),
    *((user, 3, 30 + user, 410 + user, "device") for user in (2, 3)),
    (1, 71, 2, 420, "own"),
    (8, 3, 90, 421, "outside"),
]
"""(user, value, time, number, memo). The value 3 is no user."""


def check_payments(graph, name=lambda vertex: vertex, time=lambda at: at, prefix="", **options):
    columns = [f"{prefix}number", f"{prefix}memo"]
    [plain] = kc.groups(graph, 4, **options)
    assert (plain.first_time, plain.last_time, plain.rows) == (time(10), time(55), ())
    found = kc.groups(graph, 4, show=columns, **options)
    assert not [text for text in found.warnings if "details" in text]
    expected = [*PAYMENTS[10:14], *PAYMENTS[:6]]
    assert [(row.source, row.target, row.time, row.columns) for row in found[0].rows] == [
        (name(u), name(v), time(at), dict(zip(columns, [str(number), memo], strict=True)))
        for u, v, at, number, memo in expected
    ]
    assert (found[0].first_time, found[0].more_rows) == (time(10), True)


def check_shared(graph, is_turned=False, **options):
    """With `is_turned`, the store has each row the other way round."""
    group, other = kc.groups(graph, 3, show="number", all=True, **options)[:2]
    group, other = (group, other) if 1 in group.vertices else (other, group)
    assert (group.vertices, group.shared, other.shared) == ((1, 2, 3), (70, 3), (3, 70))
    assert [(row.source, row.target)[:: -1 if is_turned else 1] for row in group.rows] == [
        row[:2] for row in SHARED[:5]
    ]
    assert (group.first_time, group.last_time, group.more_rows) == (21, 33, False)
