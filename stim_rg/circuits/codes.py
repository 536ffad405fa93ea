"""The circuits that the commands know, by name."""

from __future__ import annotations

from typing import Any

import stim

from stim_rg.circuits.colour import colour_memory_circuit
from stim_rg.circuits.subsystem import subsystem_colour_circuit
from stim_rg.circuits.toric import toric_memory_circuit
from stim_rg.model.limits import check_code_size

SUBSYSTEM_CODES = ("subsystem_color_code", "subsystem_colour_code")
QUDIT_CODE = "qudit_toric_code"
CODES = "toric_code", "color_code", "colour_code", *SUBSYSTEM_CODES
"""These codes have a circuit."""


def memory_circuit(
    code: str,
    *,
    distance: int,
    rounds: int | None,
    basis: str,
    noise: str | None,
    p: float | None,
    **strengths: Any,
) -> stim.Circuit:
    # Rounds cost nothing here, since they are a loop.
    check_code_size(distance, 1)
    shared: dict[str, Any] = {
        "distance": distance,
        "rounds": rounds,
        "basis": basis,
        "noise": noise,
        "p": p,
    }
    if code == "toric_code":
        return toric_memory_circuit(**shared, **strengths)
    if any(strengths.values()):
        raise ValueError("The colour code has no gates to be noisy. Give a named noise and p.")
    if code in SUBSYSTEM_CODES:
        shared["noise"] = noise or "code_capacity_depolarizing"
        return subsystem_colour_circuit(**shared)
    return colour_memory_circuit(**shared)
