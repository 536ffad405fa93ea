"""`plot`, which draws any of the package's results."""

from __future__ import annotations

import functools
import io

from matplotlib.figure import Figure

from stim_rg.analysis.explaining.explanation import Explanation
from stim_rg.analysis.explaining.text import usual_grouping
from stim_rg.analysis.learning.report import NoiseReport
from stim_rg.analysis.statistics.curves import Thresholds
from stim_rg.analysis.statistics.discard_curve import DiscardCurves
from stim_rg.plots.budget import plot_budgets
from stim_rg.plots.device import plot_device
from stim_rg.plots.discard_curves import plot_discard_curves
from stim_rg.plots.threshold import plot_thresholds


def plot(result: Thresholds | DiscardCurves | Explanation | NoiseReport) -> Figure:
    """Draws a result, as the `--plot` flag of the matching command does.

    Args:
        result: What `fit_thresholds`, `discard_curves` or `explain_failures` has returned, or the
            report of `learn_noise`.

    Returns:
        A Matplotlib figure. A notebook shows it, and its method `savefig` writes it to a file.

    Raises:
        TypeError: The result is of another kind.

    Examples:
        >>> import sinter, stim_rg
        >>> counts = {"shots": 100, "errors": 5, "strong_id": "a", "decoder": "rg"}
        >>> row = sinter.TaskStats(json_metadata={"d": 8, "p": 0.01}, **counts)
        >>> stim_rg.plot(stim_rg.fit_thresholds([row])).axes[0].get_title()
        'rg: no threshold'
    """
    if isinstance(result, Thresholds):
        figure = plot_thresholds(result.curves)
    elif isinstance(result, DiscardCurves):
        figure = plot_discard_curves(result.curves, result.target)
    elif isinstance(result, Explanation):
        named = {"circuit" if result.has_circuit else "model": result}
        figure = plot_budgets(named, usual_grouping(named))
    elif isinstance(result, NoiseReport):
        figure = plot_device(result)
    else:
        raise TypeError(
            "plot takes the result of fit_thresholds, discard_curves or explain_failures, or the "
            f"report of learn_noise, and not a {type(result).__name__}."
        )
    # Unless pyplot is in use, a notebook does not know how to show a figure.
    vars(figure)["_repr_png_"] = functools.partial(_as_png, figure)
    return figure


def _as_png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png")
    return file.getvalue()
