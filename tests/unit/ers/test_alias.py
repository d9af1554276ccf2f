import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.ers_graphs import FALSE_ALARM

from kclique_db.methods.ers.alias import AliasTable
from kclique_db.methods.ers.multiset import Multiset

weights = st.lists(st.integers(0, 4) | st.floats(1e-9, 1e9), min_size=1, max_size=40)


@given(weights.filter(any))
def test_columns_add_up_to_the_weights(values):
    values = np.array(values, float)
    table = AliasTable(values)
    keep = table.keep.clip(0, 1)
    shares = (keep + np.bincount(table.alias, 1 - keep, len(values))) / len(values)
    np.testing.assert_allclose(shares, values / values.sum(), atol=1e-12)


def test_every_edge_of_a_multiset_is_equally_likely():
    degrees = np.array([1, 7, 2, 40, 7, 1])
    multiset = Multiset(np.arange(6), degrees, share=1)
    places, indexes = multiset.draw_edges(np.random.default_rng(1), 100_000)
    assert (indexes < degrees[places]).all()
    counts = np.bincount((degrees.cumsum() - degrees)[places] + indexes, minlength=degrees.sum())
    assert stats.chisquare(counts).pvalue > FALSE_ALARM
