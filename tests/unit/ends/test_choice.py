"""The ends are judged by names, places and values, and a guess is never silent."""

from collections import Counter

import pandas as pd
import pytest
from support import layouts
from support.small_graphs import random_graph

import kclique_db as kc

EDGES = (random_graph(30, 0.3, seed=2) + 1).tolist()
TRIANGLES = layouts.cliques(EDGES, 3)


@pytest.fixture
def count(tmp_path):
    def count(line, header=None, edges=EDGES, **options):
        lines = [line(u, v, row) for row, (u, v) in enumerate(edges)]
        (path := tmp_path / "graph").write_text("\n".join(filter(None, [header, *lines])) + "\n")
        return kc.estimate(path, 3, **options)

    return count


@pytest.mark.parametrize(
    ("line", "header"),
    [
        (lambda u, v, i: f"{u} {v} {i % 5 + 1}", None),
        (lambda u, v, i: f"{u} {v} {i % 3} {i % 2}", None),
        (lambda u, v, i: f"{u} {v} 1 {1_700_000_000 + i}", None),
        (lambda u, v, i: f"{u + 1_700_000_000} {v + 1_700_000_000} {i % 4}", None),
        (lambda u, v, i: f"{u},{v},{10**9 + i},{10**9 + i + 2}", "caller,callee,start,end"),
        (lambda u, v, i: f"{i % 9},{u},{v},PAID", "fee:int,a:START_ID,b:END_ID,:TYPE"),
        (lambda u, v, i: f"{u},{v}", ":START_ID(Person),:END_ID(Person)"),
        (lambda u, v, i: f"{u},{v}", "user_id,friend_id"),
        (lambda u, v, i: f"{u},{v}", "employee_id,manager_id"),
        (lambda u, v, i: f"{u},User,{v},user", "src,src_type,dst,dst_type"),
        (lambda u, v, i: f"{u},T{u % 2},{v},T{v % 2}", "src,src_type,dst,dst_type"),
        (lambda u, v, i: f"web,{u},{v},app", "source,sender_id,receiver_id,medium"),
    ],
)
def test_a_plain_reading_needs_no_warning(count, line, header):
    result = count(line, header)
    assert (result.estimate, result.warnings) == (TRIANGLES, ())


@pytest.mark.parametrize(
    ("line", "header", "said"),
    [
        (lambda u, v, i: f"{1_500_000_000 + i // 2 * 20} {u} {v}", None, "column 1 holds times"),
        (lambda u, v, i: f"2025-01-02 10:00:{i % 60:02} {u} {v}", None, "3 and 4"),
        (lambda u, v, i: f"{2 * i},{u},{v}", None, "row numbers"),
        (lambda u, v, i: f"{i},n{u},n{v}", ",tree,neighbour", "'tree' and 'neighbour'"),
        (lambda u, v, i: f"{i / 8},{u},{v}", None, "amounts"),
        (lambda u, v, i: f"n{u} => n{v}", None, "only '=>'"),
        (lambda u, v, i: f"<n{u}> <p{i % 3}> <n{v}> .", None, "only 3 values"),
        (lambda u, v, i: f"{u},{v},{10**9 + i},{10**9 + i + 2}", "x,y,from,to", "'x' and 'y'"),
        (lambda u, v, i: f"{u},{v},2025-01-02,2025-01-03", "x,y,start,end", None),
        (lambda u, v, i: f"{u} {v} {i * 7 % 30 + 1}", None, "or give --source"),
    ],
)
def test_values_decide_where_names_do_not(count, line, header, said):
    result = count(line, header)
    assert result.estimate == TRIANGLES
    assert said is None or said in " ".join(result.warnings)


def test_a_refusal_gives_the_flags_of_each_candidate(count):
    def line(u, v, i):
        return f"{u},{v},{i % 50},{i * 7 % 50}"

    header = "src ip,dst ip,src_port,dst_port"
    flags = "--source 'src ip' --target 'dst ip'; or --source src_port --target dst_port"
    with pytest.raises(kc.InputError, match=flags):
        count(line, header)
    assert count(line, header, source="src ip", target="dst ip").estimate == TRIANGLES


def test_a_hub_at_the_top_of_a_long_file_is_no_constant(count):
    edges = [(0, leaf) for leaf in range(1, 90_000)] + EDGES
    assert count(lambda u, v, i: f"{u} {v} {i % 7}", edges=edges).estimate == TRIANGLES + len(EDGES)


TWO_SIDED = [
    (lambda u, v, i: f"{u} {v}", "% bip unweighted"),
    (lambda u, v, i: f"{u},{v}", ":START_ID(Author),:END_ID(Paper)"),
    (lambda u, v, i: f"{u},Author,{v},Paper", "start_id,start_vertex_type,end_id,end_vertex_type"),
]


@pytest.mark.parametrize(("line", "header"), TWO_SIDED)
def test_two_kinds_are_kept_apart(count, line, header):
    result = count(line, header)
    assert (result.estimate, result.exact, result.zero_cause) == (0, True, "two_sided")
    assert "--project" in result.warnings[0]
    projection = count(line, header, project="target")
    assert projection.estimate == layouts.cliques(layouts.projected(EDGES, "target"), 3)
    named = count(line, header, source=1, target=3 if "type" in header else 2)
    assert named.estimate == TRIANGLES
    assert "Equal ids were counted as one vertex" in named.warnings[0]


def test_names_alone_only_warn(count):
    result = count(lambda u, v, i: f"{u},{v}", "shop_id,town_id")
    assert result.estimate == TRIANGLES
    assert "may be different kinds" in result.warnings[0]


def test_a_second_kind_at_the_end_of_a_long_file_is_refused(count):
    edges = EDGES * 400

    def line(u, v, i):
        return f"{u},User,{v},{'Topic' if i == len(edges) - 1 else 'User'}"

    with pytest.raises(kc.InputError, match=r"'Topic', 'User'.*--where"):
        count(line, "follower_id,follower_type,followable_id,followable_type", edges)


@pytest.mark.long
@pytest.mark.parametrize("form", ["header", "no header", "frame"])
def test_random_layouts_are_never_wrong_in_silence(tmp_path, form):
    outcomes = Counter()
    for seed in range(200):
        table = layouts.random_table(seed)
        store = pd.DataFrame(table.rows, columns=table.names)
        if form != "frame":
            store.to_csv(tmp_path / "g", sep=",\t "[seed % 3], header=form == "header", index=False)
            store = tmp_path / "g"
        try:
            result = kc.estimate(store, 3)
        except kc.InputError:
            outcomes["refused"] += 1
            continue
        assert result.estimate == table.triangles or result.warnings, seed
        outcomes[result.estimate == table.triangles] += 1
    assert outcomes[True] >= 160, outcomes  # Refusing or warning every time would not do.
