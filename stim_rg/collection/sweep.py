"""The tasks of a threshold sweep."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sinter
import stim

from stim_rg.circuits.codes import QUDIT_CODE, SUBSYSTEM_CODES, memory_circuit
from stim_rg.collection.qudits import usual_threshold
from stim_rg.model.limits import check_code_size

# Without a given p, a sweep is centred on these values: the first for the paper's cells, and the
# second for all other decoders.
_CENTRES = {
    "code_capacity": (0.092, 0.104),
    "code_capacity_depolarizing": (0.155, 0.17),
    "phenomenological": (0.019, 0.0295),
    "circuit": (0.006, 0.009),
}
_COLOUR_CENTRES = {"code_capacity": 0.1, "phenomenological": 0.028}
_SPREAD = {"circuit": 0.3}
_SUBSYSTEM = 0.04, 0.25
"""A sweep of the subsystem code has this centre and this spread."""


def default_strengths(decoder: str, noise: str, code: str, dimension: int = 2) -> list[float]:
    is_cell = decoder == "rg" or decoder.startswith("rg-2")
    of_cells, of_others = _CENTRES[noise]
    centre = of_cells if is_cell else of_others
    spread = _SPREAD.get(noise, 0.12)
    if code == QUDIT_CODE:
        centre = usual_threshold(dimension, noise)
    elif code in SUBSYSTEM_CODES:
        centre, spread = _SUBSYSTEM
    elif code != "toric_code":
        centre = _COLOUR_CENTRES.get(noise, centre)
    return [float(f"{p:.3g}") for p in centre * (1 + spread * np.linspace(-1, 1, 5))]


def sweep_tasks(
    *,
    decoders: Sequence[str],
    noise: str,
    distances: Sequence[int],
    strengths: Sequence[float] | None,
    rounds: int | None,
    basis: str,
    code: str = "toric_code",
    dimension: int = 2,
) -> list[sinter.Task]:
    counts = {d: rounds or (1 if noise.startswith("code_capacity") else d) for d in distances}
    for distance, count in counts.items():
        check_code_size(distance, count)
    tasks = []
    for decoder in decoders:
        for distance, count in counts.items():
            for p in strengths or default_strengths(decoder, noise, code, dimension):
                metadata = {"b": basis, "d": distance, "noise": noise, "p": p, "r": count}
                if code != "toric_code":
                    metadata["code"] = code.replace("colour", "color")
                if code == QUDIT_CODE:
                    tasks.append(_qudit_task(decoder, metadata | {"dimension": dimension}))
                    continue
                circuit = memory_circuit(
                    code, distance=distance, rounds=count, basis=basis, noise=noise, p=p
                )
                tasks.append(sinter.Task(circuit=circuit, decoder=decoder, json_metadata=metadata))
    return tasks


def _qudit_task(decoder: str, metadata: dict) -> sinter.Task:
    if decoder != "rg" or metadata["noise"] not in ("code_capacity", "phenomenological"):
        raise ValueError(
            f"{QUDIT_CODE} takes the decoder rg, and code_capacity or phenomenological noise."
        )
    if not 0 <= metadata["p"] <= 1:
        raise ValueError(f"p must be a probability, not {metadata['p']}.")
    del metadata["b"]
    return sinter.Task(
        circuit=stim.Circuit(),
        detector_error_model=stim.DetectorErrorModel(),
        decoder=decoder,
        json_metadata=metadata,
    )
