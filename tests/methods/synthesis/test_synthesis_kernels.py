"""Each kernel of BP synthesis beside a naive twin."""

import itertools

import numba
import numpy as np
import pytest
from scipy import sparse, special
from scipy.sparse import csgraph
from support import pack, sample

from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.kernels.runtime.workspace import WorkspaceSize
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.bp.damped import DampedBP
from stim_rg.methods.synthesis import guesses as bp
from stim_rg.methods.synthesis import regions, terms
from stim_rg.methods.synthesis.correction import (
    NEVER,
    Correction,
    Table,
    start_correction,
    toggle_all,
)
from stim_rg.methods.synthesis.differences import Differences, Revisits, apply_guess
from stim_rg.methods.synthesis.elimination import (
    _LARGE_CLUSTER,
    Eliminator,
    Impossible,
    try_all_cycles,
)
from stim_rg.methods.synthesis.evidence import gather_evidence
from stim_rg.methods.synthesis.guesses import _SUREST_MESSAGE, _VOTE_POWER
from stim_rg.methods.synthesis.links import join_components
from stim_rg.methods.synthesis.logicals import Logicals, lower_gaps, measure_gaps
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.synthesis.search import Search
from stim_rg.methods.synthesis.zones import Zone, build_zone
from stim_rg.model.bases import split_into_bases
from stim_rg.model.mechanisms import read_errors
from stim_rg.tuning.synthesis import (
    RESIDUAL_COST,
    THOROUGH,
    ZONE_HOPS,
)

SEEDS = range(8)


def random_case(seed, errors=60, detectors=40, observables=3, largest=3):
    """Return rows [error, target], their table, and a correction with random costs and beliefs."""
    rng = np.random.default_rng(seed)
    rows = np.zeros((errors, detectors + observables), np.uint8)
    for row in rows:
        row[rng.choice(detectors, rng.integers(1, largest + 1), replace=False)] = 1
        row[detectors:] = rng.random(observables) < 0.3
    table = Table.of(*map(sparse.csr_array, np.split(rows, [detectors], axis=1)))
    correction = Correction.allocate(table)
    correction.costs[:] = rng.uniform(0.5, 6, errors)
    correction.beliefs[:] = -rng.exponential(3, errors)
    toggle_all(table, correction, np.flatnonzero(rng.random(errors) < 0.2).astype(np.int32))
    correction.is_odd[:detectors] = rng.random(detectors) < 0.15
    return rows, table, correction


def shot_of(rows, correction):
    """Return what no step may change."""
    return ((correction.is_on @ rows + correction.is_odd) % 2).tolist()


def subsets(count):
    return np.array(list(itertools.product([0, 1], repeat=count)))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_start_is_the_hard_decision(seed):
    rows, table, correction = random_case(seed)
    fired, is_due, p = correction.is_odd.copy(), np.zeros(43, np.uint8), np.exp(correction.beliefs)
    start_correction(table, correction, -2.0, is_due)
    assert (correction.is_on == (p > 0.5)).all() and shot_of(rows, correction) == fired.tolist()
    assert (is_due == rows[np.minimum(p, 1 - p) > np.exp(-2)].any(axis=0)).all()


@numba.njit
def run_sweeps(table, correction, seeds, zone, guesses, sweeps, votes, lanes):
    build_zone(table, correction, seeds, -4.0, zone)
    bp.start_leg(correction, zone, 0, guesses)
    for step in range(sweeps):
        bp.sweep(correction, zone, step % 2 == 1, guesses)
    for error in range(len(votes)):
        votes[error] = bp.consensus(guesses.posteriors, error)
        lanes[error] = bp.guessed(guesses.posteriors, error)


@pytest.mark.parametrize("seed", SEEDS)
def test_zones_and_guesses_equal_their_naive_twins(seed):
    rows, table, correction = random_case(seed)
    zone, guesses = Zone.allocate(table), bp.Guesses.allocate(table)
    zone.detectors[:4] = seeds = [3, 10, 20, 31]
    votes, lanes = np.zeros(60), np.zeros(60, int)
    run_sweeps(table, correction, 4, zone, guesses, 3, votes, lanes)

    checks, reached = rows[:, :40] == 1, np.isin(np.arange(40), seeds)
    for _ in range(ZONE_HOPS):
        inside = (checks @ reached) & ((correction.beliefs > -4) | (correction.is_on == 1))
        reached |= checks[inside].any(axis=0)
    errors = zone.errors[: zone.counts["errors"][0]]
    assert sorted(errors) == np.flatnonzero(inside).tolist()
    assert (
        zone.detectors[: zone.counts["detectors"][0]].tolist() == np.flatnonzero(reached).tolist()
    )

    checks, (memory, jitter) = checks[errors], guesses.draws[guesses.picks[: len(errors)].T]
    parities = (correction.is_on[errors] @ checks + correction.is_odd[:40]) % 2
    posterior = np.repeat(correction.beliefs[errors, None], 16, axis=1)
    messages = np.zeros((*checks.shape, 16))
    for step in range(3):
        prior = (1 - memory) * (jitter - correction.costs[errors, None]) + memory * posterior
        for detector in np.flatnonzero(reached)[:: 1 - 2 * (step % 2)]:
            members = np.flatnonzero(checks[:, detector])
            heard = (prior + messages.sum(axis=1) - messages[:, detector])[members]
            for k, member in enumerate(members):
                others = np.delete(heard, k, axis=0)
                is_needed = ((others > 0).sum(axis=0) + parities[detector]) % 2
                size = bp.DAMPINGS * abs(others).min(axis=0, initial=_SUREST_MESSAGE)
                messages[member, detector] = np.where(is_needed, size, -size)
        posterior = prior + messages.sum(axis=1)
    assert guesses.posteriors[errors] == pytest.approx(posterior, abs=1e-3)
    expected = special.expit(_VOTE_POWER * posterior).mean(axis=1)
    assert votes[errors] == pytest.approx(expected, abs=1e-3)
    assert (lanes[errors] == (posterior > 0) @ (1 << np.arange(16))).all()


@pytest.mark.parametrize("seed", range(20))
def test_just_the_differences_that_lower_the_cost_are_applied(seed):
    rows, table, correction = random_case(seed, errors=120, largest=2)
    differing = np.flatnonzero(np.random.default_rng(seed).random(120) < 0.2)
    checks, shot = rows[:, :40].astype(int), np.array(shot_of(rows, correction))

    def cost(is_on):
        return is_on @ correction.costs + RESIDUAL_COST * ((is_on @ checks + shot[:40]) % 2).sum()

    expected = correction.is_on.copy()
    count, labels = csgraph.connected_components(checks[differing] @ checks[differing].T)
    for difference in range(count):
        trial = expected ^ np.isin(np.arange(120), differing[labels == difference])
        expected = min(expected, trial, key=cost)
    differences = Differences.allocate(table)
    differences.differing[: len(differing)] = differing
    changed = expected != correction.is_on
    revisits = Revisits(if_better=7, if_logical=0, if_large=0, large=0, close=0.0)
    apply_guess(table, correction, len(differing), revisits, differences, Logicals.allocate(table))
    assert (correction.is_on == expected).all() and shot_of(rows, correction) == shot.tolist()
    assert (differences.due == 7 * checks[changed].any(axis=0)).all() and (
        differences.heads == -1
    ).all()


def test_the_closest_logical_of_each_place_is_kept():
    """Four errors on D0, of which the last three flip L0, and two on D1, of which one does."""
    detectors = sparse.csr_array(np.eye(2, dtype=np.uint8)[[0, 0, 0, 0, 1, 1]])
    table = Table.of(detectors, sparse.csr_array(np.array([[0, 1, 1, 1, 0, 1]], np.uint8).T))
    correction, differences, logicals = (
        kind.allocate(table) for kind in (Correction, Differences, Logicals)
    )
    correction.costs[:] = 1, 6, 3, 4, 1, 8
    correction.is_on[[0, 4]] = 1
    for guess in [0, 1], [0, 2, 4, 5], [0, 3]:
        differences.differing[: len(guess)] = guess
        apply_guess(table, correction, len(guess), Revisits(0, 0, 0, 0, 0.0), differences, logicals)
    assert logicals.found["gap"][: measure_gaps(correction, logicals)].tolist() == [2, 7]
    gaps = np.full(1, np.inf)
    lower_gaps(table, logicals, np.zeros(1, bool), gaps)
    assert gaps == 2


@pytest.mark.parametrize("heeds_class", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_elimination_succeeds_just_if_enumeration_does(seed, heeds_class):
    rows, table, correction = random_case(seed, errors=13, detectors=8, observables=2, largest=4)
    correction.costs[(correction.is_on == 0) & (np.arange(13) % 3 == 0)] = NEVER
    correction.is_odd[seed % 8] = 1
    count, shot, is_allowed = (
        10 if heeds_class else 8,
        shot_of(rows, correction),
        correction.costs < NEVER,
    )
    outcomes = subsets(is_allowed.sum()) @ rows[is_allowed, :count] % 2
    arguments = correction, -correction.beliefs, np.arange(count)
    if (outcomes == correction.is_odd[:count]).all(axis=1).any():
        Eliminator(table).clear(*arguments)
        assert not correction.is_odd[:count].any() and not correction.is_on[~is_allowed].any()
    else:
        with pytest.raises(Impossible):
            Eliminator(table).clear(*arguments)
    assert shot_of(rows, correction) == shot


@pytest.mark.parametrize("step", [3 * _LARGE_CLUSTER, 301])
def test_a_cluster_can_outgrow_its_memory_and_meet_many_residuals(step):
    count = 6 * _LARGE_CLUSTER
    chain = sparse.eye_array(count, count + 1) + sparse.eye_array(count, count + 1, k=1)
    table = Table.of(chain.tocsr(), sparse.csr_array((count, 0)))
    correction = Correction.allocate(table)
    correction.is_odd[::step][: len(correction.is_odd[::step]) // 2 * 2] = 1
    expected, residuals = np.cumsum(correction.is_odd)[:-1] % 2, np.flatnonzero(correction.is_odd)
    Eliminator(table).clear(correction, np.ones(count, np.float32), residuals)
    assert (correction.is_on == expected).all()


@pytest.mark.parametrize("seed", range(12))
def test_all_cycles_flip_the_observables_that_enumeration_does(seed):
    rows, table, correction = random_case(seed, errors=11, detectors=12, observables=6, largest=2)
    correction.costs[:] = 0
    eliminator, errors = Eliminator(table), np.arange(11, dtype=np.int32)
    memory = np.ones(11, bool), eliminator.cluster, eliminator.logicals
    try_all_cycles(table, correction, -correction.beliefs, errors, *memory)
    gaps, outcomes = np.full(6, np.inf), subsets(11) @ rows % 2
    lower_gaps(table, eliminator.logicals, np.zeros(6, bool), gaps)
    assert (np.isfinite(gaps) == outcomes[~outcomes[:, :12].any(axis=1), 12:].any(axis=0)).all()


@pytest.fixture(params=range(3))
def explained(request):
    """A colour code's plan, one shot's evidence, and a search that has explained it."""
    dem = triangular_colour_code(5, 0.008, rounds=4).detector_error_model()
    mechanisms = read_errors(dem).mechanisms
    bases = split_into_bases(mechanisms)
    beliefs = DampedBP(mechanisms, bases, np.arange(dem.num_detectors), None, None)
    plan, lane = SynthesisPlan(beliefs, np.ones(len(bases.components), bool)), 5 * request.param
    syndromes, work = into_lanes(pack(sample(dem, 16)[0]))[0], WorkspaceSize().allocate()
    (evidence,) = gather_evidence(plan, syndromes, [lane], work)
    search = Search(plan.components)
    search.start(evidence, THOROUGH.for_predictions.unsure)
    search.explain(plan.is_used, THOROUGH.for_predictions.legs)
    return plan, evidence, search


def test_evidence_is_one_lane_of_bp_and_the_legs_explain_it(explained):
    plan, evidence, search = explained
    supports, priors = evidence.state[: 2 * len(evidence.costs)].reshape(2, -1)
    assert (evidence.costs == -priors).all() and (evidence.beliefs == priors + supports).all()
    fired = search.correction.is_on @ plan.bp.bases.components.detectors % 2
    assert fired.any() and (fired == evidence.fired).all()


def test_joined_components_make_the_same_shot_at_no_more_cost(explained):
    plan, evidence, search = explained
    wholes = Correction.allocate(plan.wholes)._replace(costs=evidence.whole_costs)
    components, components_of = search.correction, plan.bp.bases.components_of
    join_components(plan.links, components, components.is_on.copy(), plan.wholes, wholes)
    used = components_of[wholes.is_on == 1]
    assert sorted(used[used >= 0]) == np.flatnonzero(components.is_on).tolist()
    is_alone = (components_of.min(axis=1) < 0) & (components.is_on[components_of.max(axis=1)] == 1)
    assert wholes.costs[wholes.is_on == 1].sum() <= wholes.costs[is_alone].sum() + 1e-4


def test_a_region_has_the_nearest_detectors():
    rows, table, correction = random_case(0, errors=150, detectors=60)
    bases = split_into_bases(
        read_errors(triangular_colour_code(3, 0.01).detector_error_model()).mechanisms
    )
    links = regions.Links.of(bases, np.zeros(len(bases.components_of), int))._replace(
        second_basis=0
    )
    region, seeds = np.zeros(25, np.int32), np.zeros(1, np.int32)
    memory = regions.Spread.allocate(table), region
    assert (
        regions.grow_region(table, links, correction, correction.costs, seeds, -6.0, *memory) == 25
    )
    lengths, checks = np.where(correction.is_on, 0, -correction.beliefs), rows[:, :60] == 1
    steps = np.where(checks[:, None] & checks[:, :, None], 1 + lengths[:, None, None], np.inf)
    graph = steps[lengths <= 6].min(axis=0)
    far = csgraph.dijkstra(graph, indices=np.flatnonzero(checks[0]), min_only=True)
    assert far[region] == pytest.approx(np.sort(far)[:25], abs=0.05)


def test_terms_equal_their_naive_twin(explained):
    plan, evidence, search = explained
    region, components, correction = (
        np.arange(10, 50, dtype=np.int32),
        plan.bp.bases.components,
        search.correction,
    )
    found, (errors, candidates) = (
        terms.Terms.allocate(plan.components, 40),
        terms.allocate_summands(40),
    )
    model = plan.components, plan.links, correction, evidence.weights
    count = terms.list_terms(*model, region, -200.0, 1.0, found, errors, candidates)

    checks = components.detectors.toarray()
    is_inner = np.append(checks.sum(axis=1) == checks[:, region].sum(axis=1), False)
    supports, expected = np.append(evidence.costs + evidence.beliefs, 0), {}
    for own, cost in zip(plan.bp.bases.components_of, evidence.whole_costs, strict=True):
        if key := tuple(own[is_inner[own]]):
            odds = np.exp(supports[own[~is_inner[own]]].sum() - cost)
            expected[key] = expected.get(key, 0) + odds
    keys = [
        tuple(k for k in term.item()[:2] if k >= 0) for term in found.found[found.order[:count]]
    ]
    assert sorted(keys) == sorted(expected)
    weights = np.log([expected[key] for key in keys]).clip(max=3)
    assert candidates.weights[:count] == pytest.approx(weights, abs=1e-3)
    for step, key in enumerate(keys):
        own = errors.detectors[errors.starts[step] : errors.starts[step + 1]]
        assert sorted(region[own]) == np.flatnonzero(checks[list(key)].sum(axis=0)).tolist()

    held = np.flatnonzero(is_inner[:-1] & (correction.is_on == 1))
    assert (found.fired == checks[held][:, region].sum(axis=0) % 2).all()
    pairs = [key for key in keys if len(key) == 2 and np.isin(key, held).all()]
    gains = [np.log(expected[a, b] / expected[a,] / expected[b,]) for a, b in pairs]
    gained = terms.correction_log_odds(correction, found) - sum(
        weights[keys.index((k,))] for k in held
    )
    gains = [gain for gain in gains if gain > 0]
    assert min(gains, default=0) - 1e-3 <= gained <= sum(gains) + 1e-3

    outer = np.flatnonzero(~is_inner[:-1] & (correction.is_on == 1))
    terms.adopt(plan.components, correction, found, np.array([[-1, 0]], np.int32), 0)
    assert np.flatnonzero(correction.is_on).tolist() == sorted([*outer, *keys[0]])
