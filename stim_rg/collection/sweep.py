"""The tasks of a threshold sweep."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sinter

from stim_rg.circuits.codes import memory_circuit
from stim_rg.model.limits import check_code_size

# Where to look when no p is given: around about these values, for (the paper's cells, all others).
_CENTRES = {
    "code_capacity": (0.092, 0.104),
    "code_capacity_depolarizing": (0.155, 0.17),
    "phenomenological": (0.019, 0.0295),
    "circuit": (0.006, 0.009),
}
_COLOUR_CENTRES = {"code_capacity": 0.1, "phenomenological": 0.028}
_SPREAD = {"circuit": 0.3}


def default_strengths(decoder: str, noise: str, code: str) -> list[float]:
    is_cell = decoder == "rg" or decoder.startswith("rg-2")
    factors = 1 + _SPREAD.get(noise, 0.12) * np.linspace(-1, 1, 5)
    centre = _CENTRES[noise][not is_cell]
    centre = centre if code == "toric_code" else _COLOUR_CENTRES.get(noise, centre)
    return [float(f"{p:.3g}") for p in centre * factors]


def sweep_tasks(
    *,
    decoders: Sequence[str],
    noise: str,
    distances: Sequence[int],
    strengths: Sequence[float] | None,
    rounds: int | None,
    basis: str,
    code: str = "toric_code",
) -> list[sinter.Task]:
    counts = {d: rounds or (1 if noise.startswith("code_capacity") else d) for d in distances}
    for distance, count in counts.items():
        check_code_size(distance, count)
    tasks = []
    for decoder in decoders:
        for distance, count in counts.items():
            for p in strengths or default_strengths(decoder, noise, code):
                circuit = memory_circuit(
                    code, distance=distance, rounds=count, basis=basis, noise=noise, p=p
                )
                metadata = {"b": basis, "d": distance, "noise": noise, "p": p, "r": count}
                metadata |= {} if code == "toric_code" else {"code": "color_code"}
                tasks.append(sinter.Task(circuit=circuit, decoder=decoder, json_metadata=metadata))
    return tasks
