"""`estimate_failure_rate`, and the task that both it and the command make from a model."""

from __future__ import annotations

import hashlib
import json
import warnings
from typing import Any

import sinter
import stim

from stim_rg.analysis.estimation.defaults import MAX_SECONDS, POPULATION, PRECISION
from stim_rg.analysis.estimation.jobs import Task, forget_decoder
from stim_rg.analysis.estimation.pools import this_thread
from stim_rg.analysis.estimation.progress import FailureRate, Progress
from stim_rg.analysis.estimation.running import Goal, run_estimates
from stim_rg.collection.names import decoder_named
from stim_rg.model.channels import has_exclusive_outcomes
from stim_rg.model.conversion import as_stims, checked_model


def estimate_failure_rate(
    model: stim.Circuit | stim.DetectorErrorModel,
    decoder: sinter.Decoder | str,
    *,
    seed: int | None = None,
    precision: float = PRECISION,
    max_seconds: float = MAX_SECONDS,
    population: int = POPULATION,
) -> FailureRate:
    """Estimate how often a decoder fails, even where that is far too rare to sample.

    Args:
        model: A circuit, or a detector error model. Prefer the circuit if it has heralded or other
            exclusive channels, since all errors of a model are independent.
        decoder: Any sinter decoder, or the name of one of sinter's or ours.
        seed: Makes the result repeatable, unless the time runs out.
        precision: Stop once `high` exceeds `rate` by no more than this share.
        max_seconds: Stop after so long, with a warning and `converged` False. Reading the model
            and compiling the decoder come before that.
        population: The failing shots that one repeat carries. More make it slower and steadier.

    Returns:
        The failure probability of a shot as `rate`, `low` and `high`, with `converged` and a
        `note`.

    Raises:
        TypeError: `model` is neither a circuit nor a model.
        ValueError: An argument is out of range, or the decoder refuses the model.

    Examples:
        >>> import stim, stim_rg
        >>> noise = {"before_round_data_depolarization": 0.003}
        >>> code = stim.Circuit.generated("repetition_code:memory", distance=9, rounds=1, **noise)
        >>> found = stim_rg.estimate_failure_rate(code, "pymatching", seed=1)
        >>> 3e-12 < found.rate < 5e-12
        True
    """
    goal = Goal(precision, max_seconds, population, seed)
    progress = Progress()
    if isinstance(decoder, str):
        decoder = decoder_named(decoder)
    try:
        for _, error in run_estimates([(make_task(model, decoder), progress)], goal, this_thread()):
            if error:
                raise error
    finally:
        forget_decoder()
    result = progress.result(precision)
    if not result.converged:
        warnings.warn(f"The estimate has not converged: {result.note}.", stacklevel=2)
    return result


def make_task(source: Any, decoder: Any, label: object = None) -> Task:
    """Return the task for a circuit or model. The JSON `label` tells apart those of one model."""
    source = as_stims(source)
    model = checked_model(source, "model")
    if not any(hasattr(decoder, name) for name in ("compile_decoder_for_dem", "decode_via_files")):
        raise ValueError(
            "An estimate needs a sinter.Decoder, which takes any shots. "
            f"A {type(decoder).__name__} is not one."
        )
    identity = [str(model), label]
    circuit = None
    if isinstance(source, stim.Circuit) and has_exclusive_outcomes(source):
        circuit = source
        identity.append(str(circuit))
    text = json.dumps(identity, sort_keys=True)
    return Task(hashlib.sha256(text.encode()).hexdigest(), model, decoder, circuit)
