"""`explain_failures`, which checks its arguments and runs an inquiry."""

from __future__ import annotations

import warnings

import sinter
import stim
from numpy.typing import ArrayLike

from stim_rg.analysis.estimation.defaults import MAX_SECONDS, POPULATION, PRECISION
from stim_rg.analysis.estimation.estimate import read_arguments
from stim_rg.analysis.estimation.running import Goal
from stim_rg.analysis.explaining.explanation import Explanation
from stim_rg.analysis.explaining.inquiry import Inquiry


def explain_failures(
    circuit: stim.Circuit | stim.DetectorErrorModel | sinter.Task,
    decoder: sinter.Decoder | str | None = None,
    *,
    postselected_detectors: ArrayLike | None = None,
    seed: int | None = None,
    max_seconds: float = MAX_SECONDS,
    precision: float = PRECISION,
    population: int = POPULATION,
) -> Explanation:
    """Finds out why a circuit fails under a decoder, even where that is far too rare to sample.

    Args:
        circuit: A circuit, a `sinter.Task`, whose masks then apply, or a detector error model,
            whose budget is then by tag or detector.
        decoder: Any sinter decoder, or the name of one of sinter's or ours. The default is the
            task's decoder, or else "rg-ensemble".
        postselected_detectors: The indices of the detectors for which a shot is discarded.
        seed: Makes the result repeatable, unless the time runs out.
        max_seconds: Stop after so long, with a warning. Reading the circuit and compiling the
            decoder come before that. The search for the distance takes up to a third of it.
        precision: Go on until the rate's `high` exceeds it by no more than this share, and each
            slope by gate is known to a third of this share of their total.
        population: The failing shots that one repeat carries. More make it slower and steadier.

    Returns:
        An explanation, which prints as a report. It has the `rate` with `low` and `high`, the
        method `budget(by="gate")`, the `lightest` and `likeliest` faults that defeat the decoder,
        and the `distance` with `distance_is_exact` and its `logical_error`. Each observable's
        distance is in `observable_distances`. If shots are discarded, the rate is for each kept
        shot, and there are also a `discard_rate` and a `budget(of="discards")`.

    Raises:
        TypeError: `circuit` is neither a circuit nor a model.
        ValueError: An argument is out of range, or the decoder refuses the model.

    Examples:
        >>> import stim, stim_rg
        >>> noise = {"before_round_data_depolarization": 0.003}
        >>> code = stim.Circuit.generated("repetition_code:memory", distance=9, rounds=1, **noise)
        >>> found = stim_rg.explain_failures(code, "pymatching", seed=1)
        >>> found.distance, len(found.lightest), round(found.budget(by="gate")["DEPOLARIZE1"].slope)
        (9, 5, 5)
    """
    goal = Goal(precision, max_seconds, population, seed)
    source, task = read_arguments(circuit, decoder, postselected_detectors, "rg-ensemble")
    inquiry = Inquiry(task, source if isinstance(source, stim.Circuit) else None, goal)
    result = inquiry.run(lambda _: None)
    if inquiry.shortfall:
        warnings.warn(inquiry.shortfall, stacklevel=2)
    return result
