"""`learn_noise`, which checks its input and hands it to a `Study`."""

from __future__ import annotations

import warnings
from typing import Any

import stim
from numpy.typing import ArrayLike

from stim_rg.analysis.learning.study import Study
from stim_rg.decoders.settings import check_count
from stim_rg.decoders.shots import checked_shots, packed_copy
from stim_rg.io.output import note
from stim_rg.io.progress import progress_bar
from stim_rg.model.conversion import checked_source
from stim_rg.model.postselection import Postselection


def learn_noise(
    model: stim.Circuit | stim.DetectorErrorModel,
    shots: ArrayLike,
    *,
    bit_packed_shots: bool = False,
    postselected_detectors: ArrayLike | None = None,
    seed: int | None = None,
    share_rounds: bool = False,
    apply_to: stim.Circuit | stim.DetectorErrorModel | None = None,
    add_errors: bool = False,
    print_progress: bool = False,
    return_report: bool = False,
) -> Any:
    """Fits a model's probabilities to a device's detection events. It needs no observables.

    Some shots are held back, and the result goes only as far from the starting model as they
    advise. Shots that the model cannot produce are left out, with a warning.

    Args:
        model: A circuit or detector error model with the device's errors, at any probabilities.
        shots: Detection events [shot, detector] as for `decode_batch`, in the order of acquisition.
        bit_packed_shots: Whether each row is little-endian bytes instead.
        postselected_detectors: The indices of the detectors for which a shot is discarded. Give
            them if the discarded shots are missing, or were cut short. The errors that flip these
            detectors keep their probabilities.
        seed: Makes the result repeatable.
        share_rounds: Changes an error's copies in all middle rounds by the same factor. By default
            they share it as far as the shots show them to be alike.
        apply_to: Another experiment of the same device, such as a longer one, to return in place of
            `model`. It implies `share_rounds`, and both need detector coordinates.
        add_errors: Also adds the errors on two detectors that the shots show and the model lacks.
            They follow all other errors, and have the tag `added`.
        print_progress: Shows a progress bar, and then the report, on standard error.
        return_report: Whether to return the report too.

    Returns:
        The flattened model with the same errors, `^`, tags and coordinates, and new probabilities.
        With `return_report`, a pair of that and a report. Printing the report says what the fit
        gained, and where the device differs from the model. If `model` is a circuit, then
        `report.circuit` is that circuit with a fitted strength for each noise channel.

    Raises:
        TypeError: `model` is neither a circuit nor a model.
        ValueError: The shots do not fit the model's size, or it can produce none of them.

    Examples:
        >>> import stim, stim_rg
        >>> device = stim.DetectorErrorModel("error(0.2) D0 L0\\nerror(0.01) D0 D1\\nerror(0.1) D1")
        >>> generic = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.05)
        >>> shots, _, _ = device.compile_sampler(seed=1).sample(20_000)
        >>> learnt = stim_rg.learn_noise(generic, shots, seed=1)
        >>> [round(error.args_copy()[0], 1) for error in learnt[:3]]
        [0.2, 0.0, 0.1]
    """
    source = checked_source(model, "model")
    target = None if apply_to is None else checked_source(apply_to, "apply_to")
    if seed is not None:
        check_count("seed", seed, least=0)
    array = checked_shots(shots, source.num_detectors, bit_packed=bit_packed_shots)
    study = Study(
        source=source,
        apply_to=target,
        postselection=Postselection.checked(source, postselected_detectors),
        seed=seed,
        share_rounds=share_rounds,
        add_errors=add_errors,
        fits_channels=return_report or print_progress,
    )

    size = study.batch_size
    batches = (
        packed_copy(
            array[k : k + size], source.num_detectors, bit_packed=bit_packed_shots, first_shot=k
        )
        for k in range(0, len(array), size)
    )
    with progress_bar(len(array), "shots", is_shown=print_progress) as advance:
        learnt, report = study.learn(batches, advance)
    if print_progress:
        note(str(report))
    if report.impossible:
        warnings.warn(
            f"The model cannot produce {report.impossible:,} of the {report.shots:,} shots, which "
            "were left out.",
            stacklevel=2,
        )
    return (learnt, report) if return_report else learnt
