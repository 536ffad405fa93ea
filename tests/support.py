"""Models and shortcuts that many tests use."""

import dataclasses
import functools
import itertools
import pathlib
import re
import subprocess
import sys

import numpy as np
import pymatching
import stim

import stim_rg
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.kernels.simd.rows import widen
from stim_rg.methods.graphs.stage import GraphDecoding
from stim_rg.methods.trellis.stage import TrellisGaps
from stim_rg.model.graph import view_as_graph
from stim_rg.model.mechanisms import read_errors

ROOT = pathlib.Path(__file__).parent.parent
SAMPLES = ROOT.parent / "shared" / "samples"
BEYOND = ROOT.parent / "shared" / "beyond"
CASES = ROOT / "tests" / "cases"
PRESETS_3D = ["rg", "rg-2x1x1", "rg-2x2x2", "rg-tensor", "rg-ensemble"]


@functools.cache
def toric(distance, p=0.001, noise="circuit", **options):
    circuit = stim_rg.toric_memory_circuit(distance=distance, noise=noise, p=p, **options)
    return circuit.detector_error_model(decompose_errors=True)


def generated_circuit(distance, p=0.001, task="surface_code:rotated_memory_z", rounds=None):
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds or distance,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


@functools.cache
def generated(*args, decompose=True, **options):
    return generated_circuit(*args, **options).detector_error_model(decompose_errors=decompose)


def lattice_model(shape, p, *, periodic_time=True, checkerboard=False):
    """A torus written directly as a model. L0, L1 and L2 wind around x, y and t."""
    sites = [s for s in np.ndindex(*shape) if not checkerboard or (s[0] + s[1]) % 2 == 0]
    number = {site: k for k, site in enumerate(sites)}
    steps = [(1, 1, 0), (1, -1, 0)] if checkerboard else [(1, 0, 0), (0, 1, 0)]
    lines = [f"detector{site} D{k}" for site, k in number.items()]
    for site, step in itertools.product(sites, [*steps, (0, 0, 1)]):
        windings, other = np.divmod(np.add(site, step), shape)
        if periodic_time or not windings[2]:
            flips = "".join(f" L{axis}" for axis in np.flatnonzero(windings))
            lines.append(f"error({p}) D{number[site]} D{number[tuple(other)]}{flips}")
    return stim.DetectorErrorModel("\n".join(lines))


def random_graph_model(seed, extra_edges):
    """A tree with at most one boundary edge, and then some more edges."""
    rng = np.random.default_rng(seed)
    count, reach = rng.integers(17, 40), rng.choice([1, 3, 40])
    edges = [(k, rng.integers(max(k - reach, 0), k)) for k in range(1, count)] + [
        (0,)
    ] * rng.integers(2)
    edges += [rng.choice(count, rng.integers(1, 3), replace=False) for _ in range(extra_edges)]
    lines = []
    for edge in edges:
        targets = [f"D{k}" for k in edge] + [f"L{k}" for k in range(4) if rng.random() < 0.15]
        lines.append(f"error({rng.choice([0.001, 0.02, 0.1, 0.9])}) {' '.join(targets)}")
    for k in range(count * rng.integers(2)):
        lines.append(f"detector({', '.join(map(str, rng.integers(4, size=3)))}) D{k}")
    return stim.DetectorErrorModel("\n".join(lines))


def random_hypergraph(seed, detectors, errors, observables):
    rng, lines = np.random.default_rng(seed), [f"detector D{detectors - 1}"]
    lines.append(f"logical_observable L{observables - 1}")
    for _ in range(errors):
        targets = [f"D{k}" for k in rng.choice(detectors, rng.integers(1, 7), replace=False)]
        targets += [f"L{k}" for k in range(observables) if rng.random() < 0.3]
        lines.append(f"error({rng.choice([0.003, 0.03, 0.1])}) {' '.join(targets)}")
    return stim.DetectorErrorModel("\n".join(lines))


def compiled(dem, preset="rg-tensor", **options):
    if isinstance(dem, str):
        dem = stim.DetectorErrorModel(dem)
    return stim_rg.RGDecoder(preset, **options).compile_decoder_for_dem(dem=dem)


def stage_of(decoder, kind):
    (stage,) = decoder._engine.stages_of(kind)
    return stage


def rg_of(decoder):
    return decoder._engine.rg


def union_find_of(decoder):
    return stage_of(decoder, GraphDecoding).union_find


def first_bp(decoder):
    """Return the BP that runs before the RG, or else before union-find, and its thread pool."""
    method = rg_of(decoder) or union_find_of(decoder)
    return method.bp, method.pool


def surveyed(decoder):
    return decoder._engine.survey.graph


def with_stages(decoder, stages):
    decoder._engine = dataclasses.replace(decoder._engine, stages=tuple(stages))
    return decoder


def without_trellis(decoder):
    """Leave the probabilities to the methods, for tests of those."""
    stages = decoder._engine.stages
    return with_stages(decoder, [each for each in stages if not isinstance(each, TrellisGaps)])


def read_graph(dem):
    return view_as_graph(read_errors(dem)).graph


def sample(dem, shots, seed=0):
    return dem.compile_sampler(seed=seed).sample(shots)[:2]


def mistakes(decoder, shots, actual):
    return int((decoder.decode_batch(shots) != actual).any(axis=1).sum())


def matching_mistakes(dem, shots, actual):
    return mistakes(pymatching.Matching.from_detector_error_model(dem), shots, actual)


def errors_of(dem):
    """Return each error's probability, detection events and observable flips, read the slow way."""
    errors = [e for e in dem.flattened() if e.type == "error"]
    fired = np.zeros((len(errors), dem.num_detectors), bool)
    flips = np.zeros((len(errors), dem.num_observables), bool)
    for k, error in enumerate(errors):
        for target in error.targets_copy():
            if not target.is_separator():
                (fired if target.is_relative_detector_id() else flips)[k, target.val] ^= True
    return np.array([e.args_copy()[0] for e in errors]), fired, flips


def uncorrected_single_faults(dem, preset):
    return mistakes(compiled(dem, preset), *errors_of(dem)[1:])


def brute_force(dem):
    """Return {detection events: {observable flips: probability}}, over every set of errors."""
    p, fired, flips = errors_of(dem)
    table = {}
    for chosen in itertools.product([0, 1], repeat=len(p)):
        chosen = np.array(chosen, int)
        if weight := np.prod(np.where(chosen, p, 1 - p)):
            classes = table.setdefault(tuple(chosen @ fired % 2), {})
            key = tuple(chosen @ flips % 2)
            classes[key] = classes.get(key, 0) + weight
    return table


def exact_law(dem):
    """Return the probability of each outcome, as [observables, detection events]."""
    p, fired, flips = errors_of(dem)
    rows = np.hstack([fired, flips])
    outcomes, law = np.arange(2 ** rows.shape[1]), np.eye(1, 2 ** rows.shape[1])[0]
    for probability, row in zip(p, rows @ (1 << np.arange(rows.shape[1])), strict=True):
        law = (1 - probability) * law + probability * law[outcomes ^ row]
    return law.reshape(-1, 2**dem.num_detectors)


def with_coordinates(dem, change):
    """Return the model with the coordinates that `change` gives each detector's number and old
    ones.
    """
    lines = [line for line in str(dem.flattened()).splitlines() if not line.startswith("detector")]
    for k, values in dem.get_detector_coordinates().items():
        new = ", ".join(str(float(value)) for value in change(k, values))
        lines.append(f"detector({new}) D{k}" if new else f"detector D{k}")
    return stim.DetectorErrorModel("\n".join(lines))


def stripped(dem):
    return with_coordinates(dem, lambda k, values: [])


def renumbered(dem, detectors, observable_shift=0):
    text = re.sub(r"D(\d+)", lambda match: f"D{detectors[int(match[1])]}", str(dem.flattened()))
    return stim.DetectorErrorModel(
        re.sub(r"L(\d+)", lambda m: f"L{int(m[1]) + observable_shift}", text)
    )


def run_python(*words, **options):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, capture_output=True, timeout=600, **options)


def run_command(*words, **options):
    return run_python("-m", "stim_rg", *words, **options)


def patches(*models):
    total, detectors, observables = stim.DetectorErrorModel(), 0, 0
    for dem in models:
        total += renumbered(dem, detectors + np.arange(dem.num_detectors), observables)
        detectors, observables = detectors + dem.num_detectors, observables + dem.num_observables
    return total


def pack(bits):
    return np.packbits(bits, axis=1, bitorder="little")


def beliefs_of(decoder, shots):
    """Run BP on one block, and return its syndromes, the workspace and [edge, row, lane]."""
    plain, pool = first_bp(decoder)
    syndromes = into_lanes(pack(shots))[0]
    work = pool.size.allocate()
    plain.prepare(syndromes, work)
    return syndromes, work, widen(work.beliefs).reshape(-1, 3, 16)[:-1]


def with_probabilities(dem, indices, row):
    given, model, count = dict(zip(indices, row, strict=True)), stim.DetectorErrorModel(), 0
    for step in dem.flattened():
        if step.type == "error":
            step = stim.DemInstruction(
                "error", [given.get(count, *step.args_copy())], step.targets_copy()
            )
            count += 1
        model.append(step)
    return model
