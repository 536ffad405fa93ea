"""Atom loss, checked against Stim circuits from which the lost gates are removed."""

import collections
import itertools

import numpy as np
import pytest
import sinter
import stim
from scipy import sparse, stats
from support import compiled, errors_of, generated_circuit

import stim_rg
from benchmarks.accuracy.atom_loss import RebuiltMatching
from stim_rg.model.gf2 import Basis, mask_of

MIXED = stim.Circuit("""
    R 0 1
    RX 2
    X 0
    H 1
    CZ 1 2
    DEPOLARIZE2(0.1) 1 2
    H 2
    CX 0 2 0 2
    MPP Z1*Z2
    ISWAP 0 1
    MR(0.05) 1
    CX 0 1
    M 0 !1 2
    DETECTOR rec[-4]
    DETECTOR rec[-5]
    DETECTOR rec[-2] rec[-3]
    OBSERVABLE_INCLUDE(0) rec[-1] rec[-3]
""")


def gates_of(circuit):
    """List each operation on its own, as (instruction, targets)."""
    whole = ("DETECTOR", "OBSERVABLE_INCLUDE", "TICK", "QUBIT_COORDS")
    return [
        (step, group)
        for step in circuit.flattened()
        for group in ([step.targets_copy()] if step.name in whole else step.target_groups())
    ]


def ways_to_lose(circuit):
    return [
        (place, target.value)
        for place, (step, group) in enumerate(gates_of(circuit))
        if stim.gate_data(step.name).is_two_qubit_gate and not step.name.startswith("DEPOL")
        for target in group
    ]


def without_lost_gates(circuit, losses):
    """Return the circuit that these losses leave, and which of its measurements report one."""
    result, lost, reports = stim.Circuit(), set(), []
    for place, (step, group) in enumerate(gates_of(circuit)):
        gate = stim.gate_data(step.name)
        atoms = {target.qubit_value for target in group}
        is_lost = bool(atoms & lost)
        if gate.produces_measurements:
            reports.append(is_lost)
        if not is_lost:
            targets = group
            if step.name == "MPP":
                targets = [group[0], stim.target_combiner(), group[1]]
            result.append(step.name, targets, step.gate_args_copy())
            lost |= {atom for own, atom in losses if own == place}
        elif gate.produces_measurements:
            result += stim.Circuit("RX 99\nM 99")
        if is_lost and gate.is_reset:
            result.append("RX" if step.name.endswith("X") else "R", list(atoms))
            lost -= atoms
    return result, reports


def naive_shots(circuit, losses, shots, seed=0):
    changed, reports = without_lost_gates(circuit, losses)
    results = changed.compile_sampler(seed=seed).sample(shots)
    effects = circuit.compile_m2d_converter().convert(measurements=results, append_observables=True)
    return effects, np.tile(reports, (shots, 1))


def test_the_sampler_has_the_distribution_of_circuits_without_the_lost_gates():
    ways = ways_to_lose(MIXED)
    rng = np.random.default_rng(0)
    drawn = collections.Counter(map(tuple, rng.random((20_000, len(ways))) < 0.1))
    rows = [
        np.hstack(naive_shots(MIXED, list(itertools.compress(ways, chosen)), count, seed))
        for seed, (chosen, count) in enumerate(drawn.items())
    ]
    ours = np.hstack(stim_rg.AtomLoss(MIXED, 0.1).sample(20_000, seed=1))
    weights = 1 << np.arange(ours.shape[1])
    table = np.array(
        [np.bincount(each @ weights, minlength=512) for each in (ours, np.vstack(rows))]
    )
    assert stats.chi2_contingency(table[:, table.sum(axis=0) >= 20]).pvalue > 0.001
    assert table[:, table.min(axis=0) == 0].max() < 10


def without_resets(circuit):
    return stim.Circuit(str(circuit).replace("MR", "M"))


@pytest.mark.parametrize(
    "circuit",
    [
        MIXED.without_noise(),
        generated_circuit(3, 0, rounds=2),
        generated_circuit(3, 0, "surface_code:rotated_memory_x", rounds=2),
        generated_circuit(3, 0, "color_code:memory_xyz"),
        without_resets(generated_circuit(4, 0, "repetition_code:memory")),
    ],
)
def test_the_errors_of_a_reported_loss_explain_all_that_it_does(circuit):
    loss = stim_rg.AtomLoss(circuit, 0.01)
    p, fired, flips = errors_of(loss.dem)
    masks = [mask_of(np.flatnonzero(row)) for row in np.hstack([fired, flips])]
    ways = ways_to_lose(circuit)
    rng = np.random.default_rng(0)
    several = [[ways[k] for k in rng.choice(len(ways), 3)] for _ in range(40)]
    for losses in [[way] for way in ways] + several:
        effects, lost = naive_shots(circuit, losses, 16)
        possible = [*loss.error_probabilities(lost[:1]).indices, *np.flatnonzero(p)]
        span = Basis(masks[k] for k in possible)
        assert all(mask_of(np.flatnonzero(row)) in span for row in effects), losses


def test_a_lost_data_atom_leaves_the_products_of_its_checks_deterministic():
    circuit = generated_circuit(5, 0, rounds=8)
    first = next(way for way in ways_to_lose(circuit) if way[1] == 27)
    effects, lost = naive_shots(circuit, [first], 256)
    loss = stim_rg.AtomLoss(circuit, 0.99)  # The atom's first gate is then the likely cause.
    is_likely = loss.error_probabilities(lost[:1]).toarray()[0] > 0.1
    rows = np.hstack(errors_of(loss.dem)[1:])[np.flatnonzero(is_likely)]
    true, modelled = (
        len(Basis(mask_of(np.flatnonzero(r)) for r in each)) for each in (effects, rows)
    )
    assert true <= modelled <= true + 3


def test_the_probabilities_follow_the_time_of_the_loss():
    text = "CX 1 0 2 0\nCX 0 3\nM 0 3\nDETECTOR rec[-2]\nDETECTOR rec[-1]"
    loss = stim_rg.AtomLoss(stim.Circuit(text), 1e-9)
    row = loss.error_probabilities([[1, 0]]).toarray()[0]
    fired = errors_of(loss.dem)[1][loss.error_indices].tolist()
    # Two of the three gates that can lose the atom come before its last one.
    assert row[fired.index([True, True])] == pytest.approx(1 / 3)
    assert row[fired.index([True, False])] == 0.5
    assert loss.error_probabilities(np.zeros((2, 2))).nnz == 0
    assert loss.error_probabilities(np.zeros((0, 2))).shape == (0, len(row))


def test_loss_is_decoded_better_than_by_matching_with_the_same_probabilities():
    loss = stim_rg.AtomLoss(generated_circuit(5, 0.003), 0.008)
    shots, actual, lost = loss.sample(4000, seed=1)
    rows = loss.error_probabilities(lost)
    given = {"error_indices": loss.error_indices, "error_probabilities": rows}
    ours = compiled(loss.dem, "rg-ensemble").decode_batch(shots, **given)
    peer = RebuiltMatching(loss)
    theirs = np.array([peer.plain(shot, rows[[k]])[0] for k, shot in enumerate(shots)])
    assert 20 < (ours != actual).sum() < 0.9 * (theirs != actual).sum()


def test_bad_input_is_refused():
    for probability in -0.1, 2, float("nan"), "0.1", None:
        with pytest.raises(ValueError, match="from 0 to 1"):
            stim_rg.AtomLoss(MIXED, probability)
    with pytest.raises(TypeError, match="must be a stim"):
        stim_rg.AtomLoss(stim.DetectorErrorModel(), 0.1)
    with pytest.raises(ValueError, match="consist of measurement results"):
        stim_rg.AtomLoss(stim.Circuit("R 0\nOBSERVABLE_INCLUDE(0) Z0"), 0.1)
    loss = stim_rg.AtomLoss(MIXED, 0.1)
    with pytest.raises(ValueError, match=r"\(shots, 5\), not \(2, 4\)"):
        loss.error_probabilities(np.zeros((2, 4)))
    with pytest.raises(ValueError, match="0 and 1"):
        loss.error_probabilities(np.full((2, 5), 2))


def test_collect_sweeps_the_loss(cli, tmp_path):
    generated_circuit(3).to_file("d=3.stim")
    words = ["collect", "--circuits", "d=3.stim", "--metadata_func", "auto", "--max_shots", 1000]
    words += ["--processes", 1, "--loss", 0, 0.03, "--save_resume_filepath", "stats.csv"]
    assert cli(*words, "--decoders", "rg-tensor", "--count_gaps")[0] == 0
    rows = {row.json_metadata["loss"]: row for row in sinter.read_stats_from_csv_files("stats.csv")}
    assert rows[0].errors < 10 and rows[0.03].errors > 50
    assert rows[0].decoder == "rg-tensor-loss-gaps" and sum(rows[0].custom_counts.values()) == 1000
    status, _, complaint = cli(*words, "--decoders", "pymatching")
    assert status and "cannot use pymatching" in complaint
    with pytest.raises(ValueError, match="key 'loss'"):
        task = sinter.Task(circuit=generated_circuit(3))
        stim_rg.sinter_samplers()["rg-tensor-loss"].compiled_sampler_for_task(task)


def test_the_commands_read_sparse_probabilities(cli, tmp_path):
    loss = stim_rg.AtomLoss(generated_circuit(3), 0.02)
    shots, _, lost = loss.sample(300, seed=1)
    rows = loss.error_probabilities(lost)
    loss.dem.to_file("loss.dem")
    np.packbits(shots, axis=1, bitorder="little").tofile("shots.b8")
    np.save("indices.npy", loss.error_indices)
    words = ["predict", "--dem", "loss.dem", "--in", "shots.b8", "--error_indices", "indices.npy"]
    given = {"error_indices": loss.error_indices, "error_probabilities": rows}
    expected = compiled(loss.dem, "rg-ensemble").decode_batch(shots, **given)[:, 0].tolist()
    for kind in sparse.csr_array, sparse.coo_matrix, sparse.csc_array:
        sparse.save_npz("p.npz", kind(rows))
        assert list(map(int, cli(*words, "--error_probabilities", "p.npz")[1].split())) == expected

    (tmp_path / "cut.npz").write_bytes((tmp_path / "p.npz").read_bytes()[:-40])
    np.savez("dense.npz", rows.toarray())
    sparse.save_npz("short.npz", rows[:-1])
    for name, cause in ("cut", "save_npz"), ("dense", "save_npz"), ("short", "has 299 rows"):
        status, _, complaint = cli(*words, "--error_probabilities", f"{name}.npz")
        assert status and cause in complaint
