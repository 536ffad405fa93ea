"""The kernels of the trellis, each beside a naive twin."""

import collections
import functools
import itertools

import numba
import numpy as np
import pymatching
import pytest
from support import compiled, errors_of, generated, pack, random_hypergraph, sample, stage_of, toric

from benchmarks.models import ldpc_codes as codes
from benchmarks.models.exact_sums import one_basis_model
from benchmarks.models.other_codes import flat_triangle
from stim_rg.kernels.runtime.workspace import WorkspaceSize
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.kernels.simd.rows import lane_rows
from stim_rg.methods.trellis import blocks, forward
from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.methods.trellis.building import build_trellis
from stim_rg.methods.trellis.corrections import next_with
from stim_rg.methods.trellis.sampling import PathSampler
from stim_rg.methods.trellis.seeds import SeedSearch
from stim_rg.methods.trellis.stage import TrellisGaps
from stim_rg.methods.trellis.transitions import START, path_weights, pruned
from stim_rg.model.mechanisms import read_errors

MODELS = {
    "repetition": lambda: generated(5, 0.003, "repetition_code:memory", rounds=2),
    "torus": lambda: toric(3, 0.02, "code_capacity"),
    "colour": lambda: flat_triangle(5, 1, 0.02),
    "hypergraph": lambda: random_hypergraph(3, 7, 15, 3),
}


@functools.cache
def built(name):
    model = read_errors(MODELS[name]())
    basis = BasisErrors(model.mechanisms[model.mechanisms.sizes > 0], model.coordinates)
    return basis, build_trellis(basis)


def all_paths(trellis):
    """List each path as the numbers of its transitions."""
    arriving = collections.defaultdict(list, {START: [()]})
    for _, group in itertools.groupby(enumerate(trellis.rows), key=lambda each: each[1][0]):
        steps = [(row[2], [(*path, k) for path in arriving[row[1]]]) for k, row in group]
        for target, paths in steps:
            arriving[target] += paths
    return [list(path) for end in trellis.ends for path in arriving[end]]


def effect(basis, errors):
    syndrome = basis.errors.detectors[errors].sum(axis=0) % 2
    return syndrome, basis.flips[errors].sum(axis=0) % 2


@pytest.mark.parametrize("name", MODELS)
def test_the_paths_are_distinct_logical_errors(name):
    basis, found = built(name)
    paths = [found.trellis.rows[path, 0] for path in all_paths(found.trellis)]
    assert len({frozenset(path) for path in paths}) == len(paths) > 10
    assert min(map(len, paths)) == found.distance
    for path in paths[:: len(paths) // 300 + 1]:
        syndrome, flips = effect(basis, path)
        assert flips.any() and not syndrome.any() and len(set(path)) == len(path)


@pytest.mark.parametrize("name", MODELS)
def test_the_cycles_flip_nothing(name):
    basis, found = built(name)
    cycles = np.split(found.cycles.errors, found.cycles.starts[1:-1])
    assert cycles and not any(np.concatenate(effect(basis, cycle)).any() for cycle in cycles)


def test_all_logical_errors_of_the_lowest_weight_are_found():
    basis, found = built("colour")
    paths = {frozenset(found.trellis.rows[path, 0]) for path in all_paths(found.trellis)}
    rows = basis.errors.detectors.toarray()
    sets = np.array([*itertools.combinations(range(len(basis)), 5)])
    logicals = {frozenset(each) for each in sets[~(rows[sets].sum(axis=1) % 2).any(axis=1)]}
    assert len(logicals) > 20 and logicals <= paths


def test_elimination_gives_logical_errors_and_cycles():
    basis, _ = built("colour")
    found = SeedSearch(basis).search(0, np.random.default_rng(0), wants_cycles=True)
    assert found.logicals and found.cycles
    for errors in found.logicals + found.cycles:
        syndrome, flips = effect(basis, errors)
        assert not syndrome.any() and flips.any() == any(errors is each for each in found.logicals)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("name", MODELS)
def test_the_forward_pass_adds_up_the_paths(name, precision):
    basis, found = built(name)
    program = forward.program_of(found.trellis, basis)
    odds = lane_rows(len(basis) + 1, np.float32)
    odds[:] = np.random.default_rng(0).lognormal(-2, 2, odds.shape)
    odds[-1] = 1
    sums = np.zeros((16, len(basis.observables) + 1))
    forward.sum_paths(program, odds, lane_rows(program.slot_count, precision), sums)

    expected = np.zeros_like(sums)
    flips = basis.flips.toarray()
    for path in all_paths(found.trellis):
        errors = found.trellis.rows[path, 0]
        outputs = np.append(flips[errors].sum(axis=0) % 2, 1)
        expected += np.outer(odds[errors].prod(axis=0, dtype=float), outputs)
    np.testing.assert_allclose(sums, expected, rtol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_the_traceback_finds_the_cheapest_path(name):
    basis, found = built(name)
    program = forward.program_of(found.trellis, basis)
    trace = forward.Traceback.allocate(program, len(basis))
    rng = np.random.default_rng(0)
    paths = [found.trellis.rows[path, 0] for path in all_paths(found.trellis)]
    for _ in range(5):
        costs = rng.uniform(1, 5, len(basis)).astype(np.float32)
        is_on = (rng.random(len(basis)) < 0.2).astype(np.uint8)
        signed = np.where(is_on, -costs, costs)
        size = forward.lightest_path(program, costs, is_on, trace)
        least = min(signed[path].sum() for path in paths)
        assert signed[trace.errors[:size]].sum() == pytest.approx(least, abs=1e-4)


def test_the_weights_of_transitions_are_those_of_their_paths():
    basis, found = built("repetition")
    weights, bonuses = np.random.default_rng(0).random((2, len(basis)))
    expected = np.zeros((2, len(found.trellis.rows)))
    for path in all_paths(found.trellis):
        errors = found.trellis.rows[path, 0]
        expected[:, path] += weights[errors].prod() * np.array([[1], [bonuses[errors].sum()]])
    np.testing.assert_allclose(path_weights(found.trellis, weights, bonuses), expected)


def test_pruning_keeps_to_its_limit_and_leaves_no_dead_end():
    basis, found = built("repetition")
    smaller = pruned(found.trellis, basis.costs, len(found.trellis.rows) // 2, share=0)
    assert 0 < len(smaller.rows) <= len(found.trellis.rows) // 2
    assert {k for path in all_paths(smaller) for k in path} == set(range(len(smaller.rows)))


def test_matched_corrections_are_as_light_as_pymatchings():
    dem = one_basis_model(generated(15, 0.01, "repetition_code:memory"))
    plan = stage_of(compiled(dem, "rg-ensemble"), TrellisGaps).plan
    shots, _ = sample(dem, 200)
    listed = np.zeros((200, dem.num_detectors), np.int32)
    sizes = plan.matching.list_errors(
        pack(shots), np.arange(200), WorkspaceSize().allocate(), listed
    )
    _, weights = pymatching.Matching(dem).decode_batch(shots, return_weights=True)
    assert np.mean(sizes >= 0) > 0.95
    cases = zip(shots, listed, sizes, weights, strict=True)
    for shot, row, size, weight in itertools.compress(cases, sizes >= 0):
        assert (effect(plan.basis, row[:size])[0] == shot).all()
        assert plan.basis.costs[row[:size]].sum() == pytest.approx(weight, rel=0.01)


def test_each_lane_gets_a_correction_and_a_competing_one():
    dem = flat_triangle(7, 3, 0.01)
    plan = stage_of(compiled(dem, "rg-ensemble"), TrellisGaps).plan
    shots, _ = sample(dem, 16)
    (syndromes,) = into_lanes(pack(shots))
    work, sums = WorkspaceSize().allocate(), blocks.Sums.allocate(16, 1)
    plan.sum_informed(syndromes, np.zeros(len(plan.basis), np.uint16), work, sums)
    assert sums.has_correction.all()
    for lane, shot in enumerate(shots):
        best, competing = plan.best_two_corrections(syndromes, lane, work)
        for errors, flip in (best, sums.flips[lane]), (competing, ~sums.flips[lane]):
            syndrome, flips = effect(plan.basis, errors)
            assert (syndrome == shot).all() and flips == flip
        assert plan.basis.costs[best].sum() <= plan.basis.costs[competing].sum() + 0.01


def test_poor_coverage_is_noticed_and_keeps_a_cautious_bound(cli):
    dem = codes.bicycle_288().model(0.001)
    shots = errors_of(dem)[1]
    assert compiled(dem, "rg-ensemble").decode_batch(shots, return_gaps=True)[1].max() < 200
    dem.to_file("large.dem")
    assert "This coverage is poor" in cli("inspect", "large.dem")[1]
    generated(5).to_file("surface.dem")
    assert "has 5 faults" in (out := cli("inspect", "surface.dem")[1]) and "is poor" not in out


@pytest.mark.parametrize(
    "make",
    [
        lambda p: generated(7, p),
        lambda p: toric(7, p, "code_capacity_depolarizing"),
    ],
    ids=["one observed basis", "two observed bases"],
)
def test_the_check_reaches_every_set_of_fewer_than_half_the_distance_of_faults(make):
    dem = make(0.001)
    plan = stage_of(compiled(dem, "rg-ensemble"), TrellisGaps).plan
    fired = errors_of(dem)[1]
    sets = np.random.default_rng(0).integers(len(fired), size=(2000, 3))
    assert plan.has_few_events(pack(np.bitwise_xor.reduce(fired[sets], axis=1))).all()
    assert not plan.has_few_events(pack(sample(make(0.3), 100)[0])).any()


def test_paths_are_drawn_in_proportion_to_their_weights():
    basis, found = built("hypergraph")
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.1, 1, len(basis))
    paths = [found.trellis.rows[path, 0] for path in all_paths(found.trellis)]
    expected = np.zeros(len(basis))
    for path in paths:
        expected[path] += weights[path].prod()
    sampler = PathSampler(found.trellis, weights)
    assert sampler.total == pytest.approx(sum(weights[path].prod() for path in paths))

    owner, error = sampler.draw(20_000, rng)
    assert np.bincount(error) / 20_000 == pytest.approx(expected / sampler.total, abs=0.015)
    assert set(np.bincount(owner, 2.0**error)) <= {(2.0**path).sum() for path in paths}


@numba.njit
def _next_with(values, bit, previous):
    return next_with(values, bit, previous)


@pytest.mark.parametrize("length", [0, 5, 32, 200])
def test_next_with_finds_the_next_set_bit(length):
    rng = np.random.default_rng(length)
    values = (1 + 2 * (rng.random(length) < 0.03)).astype(np.uint16)
    for previous in range(-1, length):
        later = [k for k in range(previous + 1, length) if values[k] & 2]
        assert _next_with(values, 2, previous) == min(later, default=length)
