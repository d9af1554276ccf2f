import numpy as np
import pytest

from kclique_db.structures import radix


@pytest.mark.parametrize(
    "shape",
    [
        lambda values: values,
        lambda values: values % 100 - 50,
        lambda values: values & 0x3FFFF0003FFFF,
        lambda values: values >> (values & 63),
        lambda values: values * 0 - 7,
        lambda values: np.sort(values)[::-1] >> 20,
    ],
    ids=["hashed", "few", "edge codes", "skewed", "equal", "falling"],
)
def test_it_agrees_with_numpy(shape):
    values = shape(np.random.default_rng(0).integers(-(2**63), 2**63, 700_000))
    expected = np.sort(values)
    radix.sort(values)
    assert np.array_equal(values, expected)
