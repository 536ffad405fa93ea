"""What `explain_failures` costs beside the estimate alone, and the distances that it finds.

`--circuits` takes further circuits, which get two minutes each for their distance.
"""

from __future__ import annotations

import pathlib
import time
import warnings
from collections.abc import Callable

import numpy as np
import stim

import stim_rg
from benchmarks.common.harness import Results, Workload, arguments, time_ratio, use_one_core
from stim_rg.io.model_files import read_circuit

SEEDS = range(33_001, 33_005)
SECONDS = 100


def swapped_layers(d: int, p: float) -> stim.Circuit:
    """Return a surface code with the second and third layers of CNOTs of each round exchanged."""
    steps = list(Workload("surface", "circuit", d, p).circuit().flattened())
    layers = [k for k, step in enumerate(steps) if step.name == "CX"]
    for second, third in zip(layers[1::4], layers[2::4], strict=True):
        for offset in 0, 1:  # This covers the gates and their noise.
            a, b = second + offset, third + offset
            steps[a], steps[b] = steps[b], steps[a]
    return stim.Circuit("\n".join(map(str, steps)))


def timed(function: Callable, *args: object, **options: object) -> tuple[float, object]:
    start = time.perf_counter()
    result = function(*args, **options)
    return time.perf_counter() - start, result


def cost(circuit: stim.Circuit, decoder: str, seeds: range) -> dict[str, object]:
    stim_rg.explain_failures(circuit, decoder, max_seconds=0.5)  # This loads the kernels.
    seconds = []
    widths = []
    for seed in seeds:
        alone, _ = timed(stim_rg.estimate_failure_rate, circuit, decoder, seed=seed)
        both, found = timed(stim_rg.explain_failures, circuit, decoder, seed=seed)
        seconds.append([alone, both])
        widest = max(each.high - each.slope for each in found.budget().values())
        widths.append(widest / found.total_slope.slope)
    return {
        "rate": f"{found.rate:.2g}",
        "seconds": f"{np.mean(seconds, axis=0)[1]:.2g}",
        "over the estimate": time_ratio(*np.transpose(seconds)),
        "widest margin / total": f"{max(widths):.2f}",
    }


def main() -> None:
    circuits = {"--circuits": {"nargs": "+", "type": pathlib.Path, "default": []}}
    args = arguments(__doc__, flags=circuits)
    use_one_core()
    warnings.simplefilter("ignore")
    costs = Results("explaining_cost", args.out)
    works = [
        (3, 0.003, "pymatching"),
        (5, 0.001, "rg-ensemble"),
        (7, 0.001, "pymatching"),
        (9, 0.0003, "pymatching"),
    ]
    for d, p, decoder in works[:1] if args.small else works:
        workload = Workload("surface", "circuit", d, p)
        if not costs.has(circuit=workload):
            costs.add(circuit=workload, decoder=decoder, **cost(workload.circuit(), decoder, SEEDS))

    distances = Results("explaining_distance", args.out)
    d = 3 if args.small else 9
    named = {f"swapped layers, d={d}": swapped_layers(d, 0.001)}
    for name, circuit in (
        named | {path.stem: read_circuit(path) for path in args.circuits}
    ).items():
        if not distances.has(circuit=name):
            decoder = "pymatching" if name in named else "rg-ensemble"
            seconds, found = timed(
                stim_rg.explain_failures, circuit, decoder, seed=SEEDS[0], max_seconds=SECONDS
            )
            distances.add(
                circuit=name,
                distance=found.distance,
                exact=found.distance_is_exact,
                lightest=found.lightest and len(found.lightest),
                converged=found.failure_rate.converged,
                seconds=f"{seconds:.0f}",
            )
    costs.print_table()
    distances.print_table()


if __name__ == "__main__":
    main()
