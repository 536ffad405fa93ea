"""Elimination against the list of all sums."""

import functools
import itertools
import operator

from hypothesis import given
from hypothesis import strategies as st

from stim_rg.model.gf2 import Basis, earliest_solution, reduced_basis

MASK = st.integers(0, 63)
MASKS = st.lists(MASK, max_size=7)


def total(masks):
    return functools.reduce(operator.xor, masks, 0)


def all_sums(masks):
    choices = itertools.product([False, True], repeat=len(masks))
    return {total(itertools.compress(masks, chosen)) for chosen in choices}


@given(MASKS, MASK)
def test_a_basis_has_the_same_sums_and_the_least_remainder(masks, other):
    sums = all_sums(masks)
    for basis in Basis(masks), reduced_basis(masks, len(masks)):
        assert all_sums(basis.members) == sums and 2 ** len(basis) == len(sums)
        assert (other in basis) == (other in sums)
        assert basis.remainder(other) == min(other ^ each for each in sums)


@given(MASKS, MASK)
def test_a_solution_ends_as_early_as_any(masks, wanted):
    places = earliest_solution(masks, wanted)
    assert (places is not None) == (wanted in all_sums(masks))
    if places is not None:
        assert total(masks[k] for k in places) == wanted
    if places:
        assert wanted not in all_sums(masks[: places[-1]])
