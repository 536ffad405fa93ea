"""`estimate_failure_rate`, and the task that both it and the command make from a model."""

from __future__ import annotations

import hashlib
import json
import warnings
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike

from stim_rg.analysis.estimation.defaults import MAX_SECONDS, POPULATION, PRECISION
from stim_rg.analysis.estimation.jobs import forget_decoder
from stim_rg.analysis.estimation.oracle import Task
from stim_rg.analysis.estimation.pools import this_thread
from stim_rg.analysis.estimation.progress import FailureRate, Progress
from stim_rg.analysis.estimation.running import Goal, run_estimates
from stim_rg.collection.names import decoder_named
from stim_rg.io.model_files import read_circuit
from stim_rg.model.channels import has_exclusive_outcomes
from stim_rg.model.conversion import as_stims, checked_model
from stim_rg.model.postselection import Postselection


def estimate_failure_rate(
    model: stim.Circuit | stim.DetectorErrorModel | sinter.Task,
    decoder: sinter.Decoder | str | None = None,
    *,
    postselected_detectors: ArrayLike | None = None,
    seed: int | None = None,
    precision: float = PRECISION,
    max_seconds: float = MAX_SECONDS,
    population: int = POPULATION,
) -> FailureRate:
    """Estimate how often a decoder fails, even where that is far too rare to sample.

    Args:
        model: A circuit, a detector error model, or a `sinter.Task`, whose masks then apply. Prefer
            a circuit if it has heralded or other exclusive channels, since all errors of a model
            are independent.
        decoder: Any sinter decoder, or the name of one of sinter's or ours. It can be left out if
            the task names one.
        postselected_detectors: The indices of the detectors for which a shot is discarded.
        seed: Makes the result repeatable, unless the time runs out.
        precision: Stop once `high` exceeds `rate` by no more than this share.
        max_seconds: Stop after so long, with a warning and `converged` False. Reading the model
            and compiling the decoder come before that.
        population: The failing shots that one repeat carries. More make it slower and steadier.

    Returns:
        The failure probability of a kept shot as `rate`, `low` and `high`, with `converged` and a
        `note`. The share of shots that are discarded is `discard_rate`, with `discard_low` and
        `discard_high`.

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
    _, task = read_arguments(model, decoder, postselected_detectors)
    try:
        for _, error in run_estimates([(task, progress)], goal, this_thread()):
            if error:
                raise error
    finally:
        forget_decoder()
    result = progress.result(precision)
    if not result.converged:
        warnings.warn(f"The estimate has not converged: {result.note}.", stacklevel=2)
    return result


def read_arguments(
    given: Any, decoder: Any, detectors: ArrayLike | None, default_decoder: str | None = None
) -> tuple[stim.Circuit | stim.DetectorErrorModel, Task]:
    """Return the circuit or model that a user has passed, which may be in a task, and our task."""
    source = as_stims(given)
    masks = Postselection()
    decoders_dem = None
    if isinstance(given, sinter.Task):
        source = given.circuit if given.circuit is not None else read_circuit(given.circuit_path)
        masks = Postselection.of_task(given)
        decoders_dem = given.detector_error_model
        decoder = given.decoder if decoder is None else decoder
    decoder = default_decoder if decoder is None else decoder
    if decoder is None:
        raise TypeError("Give a decoder, or a sinter.Task that names one.")
    if isinstance(decoder, str):
        decoder = decoder_named(decoder)
    if detectors is not None:
        added = Postselection.checked(checked_model(source, "model"), detectors).detectors
        masks = Postselection(np.union1d(masks.detectors, added), masks.observables)
    return source, make_task(source, decoder, postselection=masks, decoders_dem=decoders_dem)


def make_task(
    source: Any,
    decoder: Any,
    label: object = None,
    postselection: Postselection | None = None,
    decoders_dem: stim.DetectorErrorModel | None = None,
) -> Task:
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
    if postselection:
        identity.append(postselection.as_json())
    if decoders_dem is not None and decoders_dem != model:
        identity.append(str(decoders_dem))
    key = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    return Task(key, model, decoder, circuit, postselection or Postselection(), decoders_dem)
