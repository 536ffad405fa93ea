"""Per-shot probabilities in a sparse array, for which a dense array is the reference."""

import numpy as np
import pytest
import stim
from scipy import sparse
from support import compiled, errors_of, generated, sample

from stim_rg.model.mechanisms import read_errors

SMALL = stim.DetectorErrorModel("""
    error(0.1) D0 L0
    error(0.8) D0 L0
    error(0.5) D0 D1
    error(0) D1
    error(0.2) D1
    error(0.3)
    error(0.05) D1 D2
    error(0.1) D2
""")
LEAKY = stim.DetectorErrorModel("""
    error(0.5) D0 L0 ^ D2
    error(0.3) D0 D1 ^ D2
    error(0.1) D0 L0
    error(0.1) D0 D1
    error(0.05) D1
    error(0) D2
""")


def both_forms(dem, indices, shots, values):
    rng = np.random.default_rng(0)
    rows, columns = np.nonzero(rng.random((shots, len(indices))) < 0.3)
    data = rng.choice(values, len(rows))
    dense = np.tile(errors_of(dem)[0][indices], (shots, 1))
    dense[rows, columns] = data
    return dense, sparse.coo_array((data, (rows, columns)), shape=dense.shape)


def test_sparse_rows_merge_as_dense_ones_do():
    indices = np.array([5, 0, 3, 2, 1])
    varying = read_errors(SMALL, indices).varying
    dense, entries = both_forms(SMALL, indices, 200, [0, 1e-20, 0.2, 0.5, 0.9, 1])
    rows = entries.tocsr()
    assert varying.merged(rows) == pytest.approx(varying.merged(dense), rel=1e-12, abs=0)
    assert (varying.certain_flips(rows) != varying.certain_flips(dense)).nnz == 0


@pytest.mark.parametrize(
    ("dem", "indices"),
    [(SMALL, [5, 0, 3, 2, 1]), (LEAKY, [3, 1]), (generated(3, 0.01), list(range(0, 200, 3)))],
)
def test_a_missing_entry_keeps_the_models_value(dem, indices):
    shots = np.random.default_rng(0).random((100, dem.num_detectors)) < 0.2
    dense, entries = both_forms(dem, indices, 100, [0, 0.2, 0.5, 0.9])
    decoder = compiled(dem)
    expected = decoder.flip_probabilities(shots, error_indices=indices, error_probabilities=dense)
    for rows in entries, entries.tocsc(), sparse.csr_matrix(entries):
        found = decoder.flip_probabilities(shots, error_indices=indices, error_probabilities=rows)
        assert found == pytest.approx(expected, abs=1e-6)
    one = decoder.decode(shots[7], error_indices=indices, error_probabilities=entries.tocsr()[[7]])
    assert (
        one.tolist()
        == decoder.decode(shots[7], error_indices=indices, error_probabilities=dense[7]).tolist()
    )


@pytest.mark.parametrize("value", [-0.1, 1.5, np.nan])
def test_a_bad_entry_is_named(value):
    rows = sparse.csr_array(([0.1, value], ([0, 2], [0, 1])), shape=(3, 2))
    with pytest.raises(ValueError, match=rf"has {value} for shot 2 in column 1 \(error 4\)"):
        compiled(SMALL).decode_batch(
            sample(SMALL, 3)[0], error_indices=[0, 4], error_probabilities=rows
        )
