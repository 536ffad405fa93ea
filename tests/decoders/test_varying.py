"""Probabilities that change from shot to shot."""

import os
import pathlib
import threading

import numpy as np
import pytest
import stim
from support import (
    brute_force,
    compiled,
    errors_of,
    generated,
    generated_circuit,
    pack,
    toric,
    with_probabilities,
)

import stim_rg
from benchmarks.accuracy.analog import analog_shots, rebuilder
from benchmarks.models.hard_models import twist
from stim_rg.io import shot_files
from stim_rg.io.array_files import read_indices
from stim_rg.model.mechanisms import read_mechanisms
from stim_rg.model.tokens import read_tokens


def log_odds(p):
    return np.log(p.clip(1e-9) / (1 - p).clip(1e-9))


@pytest.mark.parametrize("options", [{}, {"bp_sweeps": 0}, {"threads": 2}])
def test_gaussian_readout_gives_what_a_model_for_each_shot_does(options):
    dem, indices, shots, _, failure_probabilities = analog_shots(5, 40)
    varying = {"error_indices": indices, "error_probabilities": failure_probabilities}
    found = compiled(dem, **options).flip_probabilities(shots, **varying)
    rebuilt = rebuilder(dem, len(indices))
    for k in range(0, 40, 5):
        alone = compiled(
            rebuilt(failure_probabilities[k].clip(max=0.46)), **options
        ).flip_probabilities(shots[[k]])
        assert log_odds(found[k]) == pytest.approx(log_odds(alone[0]), abs=0.3, rel=0.1)


def test_soft_readout_gains_and_no_shortcut_answers_for_it():
    dem, indices, shots, actual, failure_probabilities = analog_shots(
        5, 6000, p=0.001, misread=0.06
    )
    decoder = compiled(dem, "rg-ensemble")
    soft = decoder.decode_batch(
        shots, error_indices=indices, error_probabilities=failure_probabilities
    )
    assert (soft != actual).sum() < 0.5 * (decoder.decode_batch(shots) != actual).sum()
    assert (
        decoder.decode(
            shots[77], error_indices=indices, error_probabilities=failure_probabilities[77]
        )
        == soft[77]
    )


@pytest.mark.parametrize(
    "dem", [generated(5), toric(4), twist(7, 0.001)], ids=["surface", "torus", "twist"]
)
def test_certain_and_erased_errors_turn_equal_empty_shots_into_other_answers(dem):
    _, fired, flips = errors_of(dem)
    rng, decoder = np.random.default_rng(0), compiled(dem, "rg-ensemble")
    indices = rng.permutation(len(fired))[:300]
    rows = rng.choice([0, 0.5, 1], (64, 300), p=[0.7, 0.02, 0.28])
    happened = rng.random(rows.shape) < rows
    shots, actual = happened @ (1 * fired[indices]) % 2, happened @ (1 * flips[indices]) % 2
    answers = decoder.decode_batch(shots, error_indices=indices, error_probabilities=rows)
    assert (answers != actual).any(axis=1).sum() <= 1 and actual.any()

    # A logical error that is certain fires nothing.
    low_noise = np.zeros((2, dem.num_detectors), bool)
    logical = dem.shortest_graphlike_error()
    both, count = logical + dem, len(logical)
    rows = np.array([[1.0] * count, [0.0] * count])
    answers = compiled(both, "rg-ensemble").decode_batch(
        low_noise, error_indices=range(count), error_probabilities=rows
    )
    assert answers[0].any() and not answers[1].any()


def test_a_tiny_model_is_exact_with_errors_that_merge_or_never_happened():
    text = "error(0.1) D0 L0\nerror(0.2) D0 L0\nerror(0) D0 D1\n"
    text += "error(0.9) D1\nerror(0.3) L1\nerror(0.2) D0"
    dem, indices = stim.DetectorErrorModel(text), [3, 0, 2, 4]
    for row in [0, 0.5, 1, 0.2], [1, 1, 0.3, 1], [0.5, 0, 0.7, 0]:
        for shot, classes in brute_force(with_probabilities(dem, indices, row)).items():
            expected = (
                np.array(list(classes.values())) @ np.array(list(classes)) / sum(classes.values())
            )
            found = compiled(dem).flip_probabilities(
                [shot], error_indices=indices, error_probabilities=[row]
            )
            np.testing.assert_allclose(found[0], expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_a_table_with_any_share_of_varied_errors_matches_brute_force(seed):
    rng, targets = np.random.default_rng(seed), [f"D{k}" for k in range(7)] + ["L0", "L1", "L2"]
    errors = [rng.choice(targets, rng.integers(1, 5), replace=False) for _ in range(12)]
    dem = stim.DetectorErrorModel("\n".join(f"error(0.1) {' '.join(each)}" for each in errors))
    indices = rng.permutation(12)[: seed + 1].tolist()
    rows = rng.random((3, len(indices))) * (rng.random((3, len(indices))) < 0.8)
    shots, given, expected = [], [], []
    for row in rows:
        for shot, classes in brute_force(with_probabilities(dem, indices, row)).items():
            shots.append(shot)
            given.append(row)
            expected.append(np.average(list(classes), axis=0, weights=list(classes.values())))
    found = compiled(dem).flip_probabilities(
        shots, error_indices=indices, error_probabilities=given
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_shot_stays_possible_though_its_weight_underflows():
    dem = stim.DetectorErrorModel("\n".join(f"error(0.1) D{k} L0" for k in range(5)))
    found = compiled(dem).decode([1] * 5, error_indices=range(5), error_probabilities=[1e-99] * 5)
    assert found.tolist() == [1]


@pytest.mark.parametrize(
    ("indices", "rows", "message"),
    [
        ([1, 2], [[0.1, 0.1], [0.1, np.nan]], r"nan for shot 1 in column 1 \(error 2\)"),
        ([1, 2], [[-0.1, 0], [0, 0]], "-0.1 for shot 0 in column 0"),
        ([1, 2], [[0, 0], [1.5, 0]], "1.5 for shot 1 in column 0"),
        ([1, 2, 1], np.zeros((2, 3)), r"error_indices\[2\] repeats error_indices\[0\]"),
        ([1, 10**6], np.zeros((2, 2)), r"error_indices\[1\] is 1000000, but the model has"),
        ([-1], np.zeros((2, 1)), r"error_indices\[0\] is -1"),
        ([0.5], np.zeros((2, 1)), "list of integers"),
        ([1, 2], np.zeros((2, 3)), r"shape must be \(2, 2\), not \(2, 3\)"),
        ([1], [["a"], ["b"]], "real numbers"),
        (None, np.zeros((2, 1)), "go together"),
    ],
)
def test_bad_probabilities_are_named(indices, rows, message):
    with pytest.raises(ValueError, match=message):
        compiled(toric(3)).decode_batch(
            np.zeros((2, 54)), error_indices=indices, error_probabilities=rows
        )


def test_the_papers_presets_say_that_they_cannot():
    with pytest.raises(ValueError, match="rg cannot use probabilities"):
        compiled(toric(3), "rg").decode([0] * 54, error_indices=[0], error_probabilities=[0.1])


def test_readout_errors_leave_the_model_as_it_is_and_do_what_a_misreading_does():
    more = """
        R 100 101\nHERALDED_ERASE(0) 101\nDETECTOR rec[-1]
        MPP(0.03) Z100*!Z101 Z100\nDETECTOR rec[-1] rec[-2]\nMZZ 100 101\nMPAD(0.2) 0
        OBSERVABLE_INCLUDE(1) rec[-1] rec[-2]\nM 101
    """
    circuit = generated_circuit(3, 0.01) + stim.Circuit(more)
    dem, indices = stim_rg.readout_errors(circuit)
    ours, stims = (
        read_mechanisms(read_tokens(m)).mechanisms
        for m in (dem, circuit.detector_error_model(approximate_disjoint_errors=True))
    )
    assert sorted(map(ours.describe, range(len(ours)))) == sorted(
        map(stims.describe, range(len(stims)))
    )
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    effects = converter.convert(
        measurements=np.eye(circuit.num_measurements, dtype=bool), append_observables=True
    )
    np.testing.assert_array_equal(np.hstack(errors_of(dem)[1:])[indices], effects)


def test_the_commands_stream_the_probabilities(cli):
    dem, indices, shots, actual, failure_probabilities = analog_shots(3, 5000)
    dem.to_file("m.dem")
    np.savetxt("in.01", np.hstack([shots, actual]), "%d", "")
    (
        np.save("i.npy", indices),
        np.save("p.npy", failure_probabilities.astype(np.float32)),
        np.save("short.npy", failure_probabilities[1:]),
    )
    (
        np.save("long.npy", np.vstack([failure_probabilities, failure_probabilities])),
        np.savetxt("i.txt", indices),
    )
    expected = compiled(dem, "rg-ensemble").decode_batch(
        shots, error_indices=indices, error_probabilities=failure_probabilities.astype(np.float32)
    )
    words = (
        "--dem",
        "m.dem",
        "--in",
        "in.01",
        "--in_format",
        "01",
        "--in_includes_appended_observables",
    )
    assert cli("predict", *words, "--error_indices", "i.npy", "--error_probabilities", "p.npy")[
        1
    ].split() == [str(k) for k in expected[:, 0]]
    words += "--error_indices", "i.txt", "--error_probabilities"
    assert cli("count_mistakes", *words, "p.npy")[1] == f"{(expected != actual).sum()} / 5000\n"
    pathlib.Path("cut.npy").write_bytes(pathlib.Path("p.npy").read_bytes()[:-9])
    for name, message in (
        ("short", "4999 rows"),
        ("long", "10000 rows"),
        ("cut", "not a whole file"),
    ):
        status, _, errors = cli("count_mistakes", *words, f"{name}.npy")
        assert status == 1 and message in errors


def piped(name, data):
    os.mkfifo(name)
    threading.Thread(target=pathlib.Path(name).write_bytes, args=[data], daemon=True).start()
    return name


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("indices_file", ["i.npy", "i.txt"])
def test_indices_and_probabilities_may_come_from_pipes(cli, order, indices_file, monkeypatch):
    dem, indices, shots, _, failure_probabilities = analog_shots(3, 300)
    monkeypatch.setattr(shot_files, "batch_size", lambda bits: 128)
    dem.to_file("m.dem")
    pack(shots).tofile("in.b8")
    np.save("i.npy", indices), np.savetxt("i.txt", indices, header="readout")
    np.save("p.npy", np.asarray(failure_probabilities, ">f8", order=order))
    first, second = (
        piped(f"{n}.pipe", pathlib.Path(n).read_bytes()) for n in (indices_file, "p.npy")
    )
    words = "--in", "in.b8", "--error_indices", first, "--error_probabilities", second
    expected = compiled(dem, "rg-ensemble").decode_batch(
        shots, error_indices=indices, error_probabilities=failure_probabilities
    )
    assert cli("predict", "--dem", "m.dem", *words)[1].split() == [str(k) for k in expected[:, 0]]


@pytest.mark.parametrize("word", ["1.5", "nan", "1e400", "D3"])
def test_an_index_that_is_no_integer_is_named(word, tmp_path):
    (tmp_path / "i.txt").write_text(f"1 {word}")
    with pytest.raises(ValueError, match=f"must list integers.*{word}"):
        read_indices(tmp_path / "i.txt")
