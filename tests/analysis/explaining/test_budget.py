"""Slopes against enumeration and against finite differences."""

import itertools
import re

import numpy as np
import pymatching
import pytest
import sinter
import stim
from support import errors_of, generated_circuit

from stim_rg import explain_failures
from stim_rg.analysis.explaining.budget import gain_of_halving
from stim_rg.analysis.explaining.sources import groupings_of
from stim_rg.model.channels import outcomes_of
from stim_rg.plots.budget import plot_budgets

pytestmark = pytest.mark.filterwarnings("error")


def tagged_chain(p, hook=0):
    """A repetition code of distance 7 with three kinds of noise, and perhaps a hook across four."""
    kinds = "abacbab"
    strengths = {"a": p, "b": 2 * p, "c": 0.7 * p}
    targets = ["D0 L0", *(f"D{k} D{k + 1}" for k in range(5)), "D5"]
    lines = [f"error[{k}]({strengths[k]}) {text}" for k, text in zip(kinds, targets, strict=True)]
    if hook:
        lines.append(f"error[hook]({hook}) D3 L0")
    return stim.DetectorErrorModel("\n".join(lines))


class Unaware(sinter.Decoder):
    """Matching that does not know of the hook."""

    def compile_decoder_for_dem(self, *, dem):
        return sinter.BUILT_IN_DECODERS["pymatching"].compile_decoder_for_dem(dem=dem[:7])


def exact_budget(dem):
    p, fired, flips = errors_of(dem)
    sets = np.array(list(itertools.product([0, 1], repeat=len(p))))
    predicted = pymatching.Matching(dem[:7]).decode_batch(sets @ fired % 2)
    weights = np.where(sets, p, 1 - p).prod(axis=1) * (predicted != sets @ flips % 2).any(axis=1)
    slopes = (weights @ sets / weights.sum() - p) / (1 - p)
    tags = np.array([error.tag for error in dem])
    return weights.sum(), {tag: slopes[tags == tag].sum() for tag in set(tags)}


@pytest.mark.parametrize("p, runs, fewest", [(3e-4, 12, 31), (0.08, 30, 80)])
def test_intervals_hold_the_exact_slopes(p, runs, fewest):
    dem = tagged_chain(p)
    rate, exact = exact_budget(dem)
    assert 3e-13 < rate < 3e-12 or p > 0.01
    held = 0
    for seed in range(runs):
        budget = explain_failures(dem, "pymatching", seed=seed, population=64).budget(by="tag")
        assert all(abs(budget[tag].slope - exact[tag]) < 0.5 for tag in exact)
        held += sum(budget[tag].low < exact[tag] < budget[tag].high for tag in exact)
    # True 95% intervals fall short of this about once in 100 times.
    assert held >= fewest


def test_a_rare_hook_that_sets_the_floor_tops_the_budget():
    dem = tagged_chain(1e-4, hook=1e-11)
    rate, exact = exact_budget(dem)
    found = explain_failures(dem, Unaware(), seed=0)
    budget = found.budget()
    assert next(iter(budget)) == "hook" and budget["hook"].slope == pytest.approx(
        exact["hook"], abs=0.1
    )
    assert found.rate == pytest.approx(rate, rel=0.4)
    assert [fault.error for fault in found.lightest] == [7] == [f.error for f in found.likeliest]
    assert found.distance == 4 and "fewer faults than the distance allows" in str(found)
    assert set(list(found.budget("detector"))[:1]) == {3}


def test_slopes_by_gate_are_those_of_finite_differences():
    circuit = generated_circuit(3, 0.004)
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))

    def rate(gate, factor):
        changed = stim.Circuit(
            re.sub(rf"{gate}\(0.004\)", f"{gate}({0.004 * factor})", str(circuit))
        )
        sampler = changed.compile_detector_sampler(seed=1)
        shots, actual = sampler.sample(1_000_000, separate_observables=True)
        return (matching.decode_batch(shots) != actual).mean()

    found = explain_failures(circuit, "pymatching", seed=0, precision=0.06)
    budget = found.budget(by="gate")
    assert next(iter(budget)) == "DEPOLARIZE2" and len(budget) == 3
    for gate, (slope, _, _) in budget.items():
        assert slope == pytest.approx(np.log2(rate(gate, 2**0.5) / rate(gate, 2**-0.5)), abs=0.08)
    gain = gain_of_halving(budget["DEPOLARIZE2"].slope, found.total_slope.slope)
    assert gain == pytest.approx(1 - rate("DEPOLARIZE2", 0.5) / rate("none", 1), abs=0.04)
    for by in "qubit", "tick", "tag", "detector":
        total = sum(each.slope for each in found.budget(by).values())
        assert total == pytest.approx(found.total_slope.slope, rel=0.01)


def test_every_kind_of_noise_finds_its_place():
    circuit = stim.Circuit("""
        R 0 1 2 3
        X_ERROR[a\\C](0.03) 0
        TICK
        REPEAT 2 {
            PAULI_CHANNEL_1(0.005, 0, 0.1) 0
            E(0.02) X1 X2
            ELSE_CORRELATED_ERROR(0.01) X1
            TICK
        }
        HERALDED_ERASE(0.01) 3
        MPP(0.04) !Z1*Z2
        MZZ(0.01) 1 2
        M(0.01) 0 !1
        MPAD(0.01) 0
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        DETECTOR rec[-3]
        DETECTOR rec[-4]
        DETECTOR rec[-5]
        DETECTOR rec[-6]
    """)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    outcomes = outcomes_of(circuit, merges=True)
    groupings = groupings_of(dem, outcomes, circuit)
    for grouping in groupings.values():
        np.testing.assert_allclose(grouping.shares.sum(axis=1), 1, atol=0.06)
    rows = outcomes.tokens.rows()[0].toarray()[:, 2] > 0
    rates = outcomes.tokens.probability[rows]
    for by, expected in [
        ("gate", {"X_ERROR": 0.6, "PAULI_CHANNEL_1": 0.2, "M": 0.2}),
        ("tick", {0: 0.6, 1: 0.1, 2: 0.1, 3: 0.2}),
        ("tag", {"a]": 0.6, "": 0.4}),
        ("qubit", {0: 1}),
    ]:
        shares = rates @ groupings[by].shares[np.flatnonzero(rows)] / rates.sum()
        found = {key: share for key, share in zip(groupings[by].keys, shares, strict=True) if share}
        assert found == pytest.approx(expected, abs=0.04)


def test_an_unknown_budget_is_not_drawn_as_if_it_were_known():
    with pytest.warns(UserWarning, match="has not converged"):
        found = explain_failures(generated_circuit(7, 1e-5), "pymatching", seed=1, max_seconds=0.01)
    for axes in plot_budgets({"quiet": found}, "gate").axes:
        assert not axes.patches and not axes.collections
        assert "budget is unknown" in axes.texts[0].get_text()
