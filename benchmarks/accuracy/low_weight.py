"""Failures on fewer than d/2 faults, which lie along low-weight logical errors.

Sampling never meets these fault sets, but at low noise they would set a floor on the failure rate.
The logical errors come from shortest paths and from the search of `explain`, and not from the
decoder's trellis. `--checkout` adds another release, on the same fault sets.
"""

from __future__ import annotations

import pathlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

import stim_rg
from benchmarks.common.harness import Results, Workload, arguments, model
from benchmarks.common.other_release import OtherDecoder
from benchmarks.models import ldpc_codes as codes
from benchmarks.models.block_circuits import bicycle
from stim_rg.analysis.explaining.logicals import search_logicals
from stim_rg.analysis.explaining.shortest_cycle import shortest_logical_cycle
from stim_rg.model.bases import split_into_bases
from stim_rg.model.mechanisms import Mechanisms, bit_matrix, read_errors
from stim_rg.model.sets import parity_matrix

CLEARLY_LIKELIER = np.log(100)
"""A fault set counts only if it is so much likelier than the rest of its logical error."""


class FaultSets(NamedTuple):
    shots: np.ndarray
    flips: np.ndarray
    distance: int


def one_basis_errors(dem: stim.DetectorErrorModel) -> Mechanisms:
    """Return the errors that flip detectors of only one basis."""
    errors = read_errors(dem).mechanisms
    errors = errors[errors.sizes > 0]
    return errors[(split_into_bases(errors).components_of < 0).any(axis=1)]


def logical_errors(errors: Mechanisms, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Return small logical errors, each found after a random tenth of the errors was taken out."""
    found = []
    least = 3
    is_graphlike = np.mean(errors.sizes <= 2) > 0.99
    is_usable = (errors.sizes <= 2) | (not is_graphlike)
    for _ in range(count):
        rows = np.flatnonzero(is_usable & (rng.random(len(errors)) > 0.1))
        own = Mechanisms(
            errors.probability[rows], errors.detectors[rows], errors.observables[rows], rows
        )
        if is_graphlike:
            logical = shortest_logical_cycle(own, deadline=0).edges
        else:
            logical = search_logicals(own, None, [], least, rng, seconds=np.inf)
        if logical is not None:
            found.append(logical)
            # Later searches end as soon as they come near the smallest size so far.
            least = min(map(len, found)) + 1
    return found


def fault_sets(dem: stim.DetectorErrorModel, logicals: int, count: int, seed: int) -> FaultSets:
    """Draw (d - 1) // 2 faults from logical errors: at random, or in runs of neighbours."""
    rng = np.random.default_rng(seed)
    errors = one_basis_errors(dem)
    found = logical_errors(errors, logicals, rng)
    distance = min(map(len, found))
    found = [each for each in found if len(each) <= distance + 1]
    costs = np.log((1 - errors.probability) / errors.probability)
    size = (distance - 1) // 2
    chosen = set()
    for attempt in range(count):
        logical = found[attempt % len(found)]
        rows = errors.detectors[logical].astype(int)
        faults = _run_of(rows @ rows.T, size, rng) if rng.random() < 0.5 else None
        faults = logical[rng.choice(len(logical), size, False) if faults is None else faults]
        if costs[logical].sum() - 2 * costs[faults].sum() > CLEARLY_LIKELIER:
            chosen.add(tuple(sorted(faults)))
    members = np.array(sorted(chosen)).reshape(-1, size)
    sets = parity_matrix(
        np.arange(members.size) // size, members.ravel(), len(members), len(errors)
    )
    flips = bit_matrix(errors.observables)
    flips.resize(len(errors), dem.num_observables)
    return FaultSets(
        (sets @ errors.detectors).toarray() % 2, (sets @ flips).toarray() % 2, distance
    )


def _run_of(neighbours: sparse.csr_array, size: int, rng: np.random.Generator) -> np.ndarray:
    """Grow a set from a random member, preferring members that share a detector with it."""
    links = neighbours.toarray() > 0
    is_taken = np.zeros(len(links), bool)
    for _ in range(size):
        scores = links[is_taken].any(axis=0) + rng.random(len(links)) - 2 * is_taken
        is_taken[np.argmax(scores)] = True
    return np.flatnonzero(is_taken)


def colour_memory(d: int, p: float) -> stim.DetectorErrorModel:
    task = "color_code:memory_xyz"
    circuit = stim.Circuit.generated(task, distance=d, rounds=2, before_round_data_depolarization=p)
    return circuit.detector_error_model()


def gross_code() -> codes.Code:
    block = bicycle(144)
    z_checks, x_checks = (
        (checks[:, :, None] == np.arange(144)).any(axis=1)
        for checks in (block.z_checks, block.x_checks)
    )
    return codes.all_paulis(codes.css_code(z_checks, x_checks))


def cases() -> Iterator[tuple[str, float, Callable[[float], stim.DetectorErrorModel]]]:
    for p in 1e-3, 1e-6:
        for code, distances in ("surface", (7, 9, 11, 13, 15)), ("toric", (7, 11, 15)):
            for d in distances:
                yield (
                    f"{code}, d={d}",
                    p,
                    lambda p, c=code, d=d: model(Workload(c, "circuit", d, p)),
                )
        for d in 9, 11, 13, 17:
            yield f"colour, data noise, d={d}", p, lambda p, d=d: colour_memory(d, p)
    yield "bicycle [[144,12,12]]", 1e-3, lambda p: gross_code().model(p)
    yield "bicycle [[288,12,18]]", 1e-3, lambda p: codes.bicycle_288().model(p)
    yield "lifted product, 1054 qubits", 1e-3, lambda p: codes.lifted_product(31).model(p)
    yield "concatenated [[1296,256,16]]", 1e-3, lambda p: codes.concatenated(4).model(p)


def main() -> None:
    flags = {"--checkout": {"type": pathlib.Path}, "--only": {"default": ""}}
    args = arguments(__doc__, flags=flags)
    results = Results("low_weight", args.out)
    for name, p, build in [next(cases())] if args.small else cases():
        if args.only not in f"{name} {p}" or results.has(model=name, p=p):
            continue
        dem = build(p)
        sets = fault_sets(dem, *((2, 50) if args.small else (16, 4000)), seed=70_001)
        decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
        flips, gaps = decoder.decode_batch(sets.shots, return_gaps=True)
        counts = {
            "failures": (decoder.decode_batch(sets.shots) != sets.flips).any(axis=1).sum(),
            "at over 10 dB": ((flips != sets.flips) & (gaps > 10)).any(axis=1).sum(),
        }
        counts["other release"] = ""
        if args.checkout:
            with OtherDecoder(args.checkout, dem) as other:
                counts["other release"] = (other(sets.shots) != sets.flips).any(axis=1).sum()
        sizes = {"faults": (sets.distance - 1) // 2, "fault sets": len(sets.shots)}
        results.add(model=name, p=p, **sizes, **counts)
    results.print_table()


if __name__ == "__main__":
    main()
