import itertools

import numpy as np
import pytest
from support import compiled, lattice_model

from stim_rg import QuditToricDecoder
from stim_rg.collection.qudits import charges_of, class_of
from stim_rg.kernels.simd.rows import lane_rows
from stim_rg.methods.cells import sums as qubit_sums
from stim_rg.methods.qudits import sums
from stim_rg.methods.qudits.program import Recorder, run_cells

CELLS = {"square": (sums.square_cell, 4, 2), "pair": (sums.pair_cell, 2, 3)}


def random_inputs(name, d):
    _, sites, axes = CELLS[name]
    rng = np.random.default_rng(d)
    return [rng.random(shape) ** 3 for shape in [(d,) * axes] * sites + [(d,)] * 4]


def by_kernel(name, inputs):
    """The four messages and the coarse prior, each with a largest weight of 1."""
    found = []
    for merges in False, True:
        r = Recorder([each.shape for each in inputs])
        outputs = CELLS[name][0](r, r.inputs[:-4], r.inputs[-4:-2], r.inputs[-2:], merges)
        places = np.cumsum([0, *(each.size for each in [*inputs, *outputs])], dtype=np.int32)
        arena, count = lane_rows(places[-1], np.float32), len(inputs)
        arena[: places[count]] = np.concatenate([each.ravel() for each in inputs])[:, None]
        reads, writes = places[None, :count], places[None, count:-1]
        run_cells(r.program(outputs), reads, writes, arena, lane_rows(5000, np.float32))
        found += np.split(arena[:, 5], places)[count + 1 : -1]
    return found


def by_enumeration(name, inputs, d):
    priors, messages = inputs[:-4], inputs[-4:]
    found = [np.zeros(d) for _ in range(4)] + [np.zeros(priors[0].shape)]
    for currents in itertools.product(
        *(np.ndindex(each.shape) for each in priors), np.ndindex(d, d)
    ):
        *sites, (u, v) = currents
        if name == "square":
            (a, b), (f, n), (m, e), (g, h) = sites
            checks, shared, walls = (
                (a + b - m - n, m + e - u - h, f + n - g - v),
                (a, b),
                (a + f, b + e),
            )
        else:
            (a, b, c), (m, e, f) = sites
            checks, shared, walls = (a + b + c - m - u - v,), (b, c), (a, b + e, c + f)
        if not any(check % d for check in checks):
            heard = [each[k] for each, k in zip(messages, (*shared, u, v), strict=True)]
            weight = np.prod([each[k] for each, k in zip(priors, sites, strict=True)] + heard)
            found[4][tuple(np.mod(walls, d))] += weight
            for slot, value in enumerate((*shared, u, v)):
                found[slot][value] += weight / heard[slot]
    return [each.ravel() / each.max() for each in found]


@pytest.mark.parametrize(("name", "d"), [("square", 3), ("pair", 3), ("pair", 4)])
def test_a_cell_equals_its_naive_twin(name, d):
    inputs = random_inputs(name, d)
    for found, expected in zip(
        by_kernel(name, inputs), by_enumeration(name, inputs, d), strict=True
    ):
        assert found == pytest.approx(expected, rel=2e-3)


def test_with_two_values_a_cell_is_the_qubit_cell():
    inputs = random_inputs("pair", 2)
    priors, messages = [each.ravel().tolist() for each in inputs[:2]], inputs[2:]
    arguments = qubit_sums.cell_named("2x1x1"), priors, [(1, 0)] * 2, [m.tolist() for m in messages]
    expected = [*qubit_sums.outgoing_messages(*arguments), qubit_sums.coarse_prior(*arguments)]
    for found, each in zip(by_kernel("pair", inputs), expected, strict=True):
        assert found == pytest.approx(np.divide(each, max(each)), rel=2e-3)


def noisy(shape, probabilities, shots, seed=0):
    d = np.shape(probabilities)[-1]
    bounds = np.broadcast_to(np.cumsum(probabilities, axis=-1), (*shape, 3, d))
    currents = (np.random.default_rng(seed).random((shots, *shape, 3, 1)) > bounds[..., :-1]).sum(
        -1
    )
    currents[:, 0, :, :, 0] = 0
    return charges_of(currents, d), class_of(currents, d)


def even(d, p):
    return [1 - p, *[p / (d - 1)] * (d - 1)]


def failures(decoder, charges, actual):
    return int((decoder.decode_batch(charges) != actual).any(axis=1).sum())


@pytest.mark.parametrize(
    ("shape", "p", "preset"), [((1, 16, 16), 0.07, "rg-2d"), ((8, 8, 8), 0.014, "rg-2x1x1")]
)
def test_with_two_values_it_agrees_with_the_qubit_presets(shape, p, preset):
    charges, actual = noisy(shape, even(2, p), 2000)
    qubits = compiled(lattice_model(shape[::-1], p, periodic_time=False), preset, bp_sweeps=0)
    theirs = qubits.decode_batch(charges.transpose(0, 3, 2, 1).reshape(2000, -1))[:, 1::-1]
    ours = QuditToricDecoder(shape, even(2, p)).decode_batch(charges)
    wrong, others = ((each != actual).any(axis=1).sum() for each in (ours, theirs))
    assert others > 20 and abs(wrong - others) < 0.3 * others and (ours == theirs).mean() > 0.97


@pytest.mark.parametrize("d", [2, 3, 4, 6, 7])
@pytest.mark.parametrize("shape", [(1, 8, 8), (1, 7, 13), (5, 6, 7), (19, 5, 5)])
def test_every_single_error_is_corrected(shape, d):
    faces = np.argwhere(np.ones((*shape, 3)))
    faces = faces[(faces[:, 0] > 0) | (faces[:, 3] > 0)][:: 1 + 6 * (shape[0] > 1)]
    currents = np.zeros((len(faces), *shape, 3), int)
    currents[np.arange(len(faces)), *faces.T] = 1 + np.arange(len(faces)) % (d - 1)
    decoder = QuditToricDecoder(shape, even(d, 0.01))
    assert failures(decoder, charges_of(currents, d), class_of(currents, d)) == 0


@pytest.mark.parametrize("shape", [(1, 8, 8), (4, 6, 6)])
def test_the_direction_of_a_current_matters(shape):
    p = 0.1 if shape[0] == 1 else 0.04
    forward = np.array([[1 - p, p, 0, 0, 0], [1 - p, 0, p, 0, 0], [1 - p, 0, 0, 0, p]])
    shots = noisy(shape, forward, 500)
    right, blind, mirrored = (
        failures(QuditToricDecoder(shape, each), *shots)
        for each in (forward, even(5, p), forward[:, -np.arange(5)])
    )
    assert 3 * right < blind < mirrored


def test_each_face_has_its_own_probabilities():
    rates = np.random.default_rng(1).choice([0.005, 0.4], (1, 12, 12, 3, 1), p=[0.7, 0.3])
    own = np.concatenate([1 - rates, rates / 2, rates / 2], axis=-1)
    charges, actual = noisy((1, 12, 12), own, 600)
    decoder, blind = (QuditToricDecoder((1, 12, 12), each) for each in (own, even(3, 0.12)))
    assert 4 * failures(decoder, charges, actual) < failures(blind, charges, actual)
    p = decoder.class_probabilities(charges)
    assert (
        p.sum(axis=(1, 2)) == pytest.approx(1)
        and (p[:5] == decoder.class_probabilities(charges[:5])).all()
    )


def test_larger_codes_do_better_below_the_threshold():
    small, large = (
        failures(QuditToricDecoder(s, even(3, 0.11)), *noisy(s, even(3, 0.11), 800))
        for s in ((1, 8, 8), (1, 64, 64))
    )
    assert large < small / 2


def test_refusals_name_the_cause():
    decoder, one = QuditToricDecoder((2, 4, 4), even(3, 0.1)), np.eye(1, 32, dtype=int)
    one = one.reshape(1, 2, 4, 4)
    for charges, cause in [
        (3 * one, r"charge 3 at \(0, 0, 0\), which is not from 0 to 2"),
        (-one, "charge -1"),
        (one, "total charge up to time 1 is 1"),
        (one[0], "of shape"),
        (1.0 * one, "must be integers"),
    ]:
        with pytest.raises(ValueError, match=cause):
            decoder.decode_batch(charges)
    perfect = QuditToricDecoder((2, 4, 4), [[1, 0, 0], even(3, 0.1), even(3, 0.1)])
    with pytest.raises(ValueError, match="up to time 0"):
        perfect.decode_batch(one + 2 * one[:, ::-1])
    assert decoder.decode_batch(one[:0]).shape == (0, 2)
    for shape, probabilities, cause in [
        ((1, 4, 4), even(200, 0.1), "GiB of memory"),
        ((1, 4, 4), [0.5, 0.4], "add up to 1"),
        ((1, 4, 4), [1], "d >= 2"),
        ((1, 4, 4), np.full((4, 2), 0.5), "must broadcast"),
        ((4, 4), even(3, 0.1), "three sizes"),
        ((1, 1, 4), even(3, 0.1), "along y"),
    ]:
        with pytest.raises(ValueError, match=cause):
            QuditToricDecoder(shape, probabilities)


def test_the_command_sweeps_resumes_and_fits(cli):
    words = "threshold", "--code", "qudit_toric_code", "--dimension", 3, "--distances", "8,32"
    status, out, _ = cli(*words, "--max_shots", 1000)
    assert status == 0 and 11.5 < float(out.split("threshold ")[1].split("%")[0]) < 14.5
    assert (
        cli(*words, "--max_shots", 1000)[1] == out == cli("threshold", "--in", "threshold.csv")[1]
    )
    assert "takes the decoder rg" in cli(*words, "--decoders", "pymatching")[2]
    assert "needs --code" in cli("threshold", "--dimension", 3)[2]
