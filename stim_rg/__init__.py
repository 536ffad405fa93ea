"""Fast and accurate decoders for any detector error model, as a Stim and sinter plugin.

The names in `__all__` are the public surface. Every submodule is private.
"""

from __future__ import annotations

import importlib
import sys
from typing import TYPE_CHECKING, Any

from stim_rg.old_pickles import OldModules

if TYPE_CHECKING:
    from stim_rg.analysis.estimation.estimate import estimate_failure_rate
    from stim_rg.analysis.explaining.explain import explain_failures
    from stim_rg.analysis.learning.learn import learn_noise
    from stim_rg.analysis.statistics.curves import fit_thresholds
    from stim_rg.analysis.statistics.discard_curve import discard_curves
    from stim_rg.circuits.toric import toric_memory_circuit
    from stim_rg.collection.cluster import collect_on_cluster
    from stim_rg.collection.gaps import GapSampler
    from stim_rg.collection.names import sinter_samplers
    from stim_rg.decoders.compiled import CompiledRGDecoder
    from stim_rg.decoders.presets import RGDecoder, sinter_decoders
    from stim_rg.decoders.qudits import QuditToricDecoder
    from stim_rg.model.loss.atoms import AtomLoss
    from stim_rg.model.matrices import dem_from_matrices
    from stim_rg.model.readout import readout_errors
    from stim_rg.plots.results import plot

__version__ = "0.5.0"
__all__ = [
    "AtomLoss",
    "CompiledRGDecoder",
    "GapSampler",
    "QuditToricDecoder",
    "RGDecoder",
    "collect_on_cluster",
    "dem_from_matrices",
    "discard_curves",
    "estimate_failure_rate",
    "explain_failures",
    "fit_thresholds",
    "learn_noise",
    "plot",
    "readout_errors",
    "sinter_decoders",
    "sinter_samplers",
    "toric_memory_circuit",
]

# The names are imported on first use, so that `stim-rg --help` waits for neither sinter nor numba.
_HOMES = {
    "AtomLoss": "model.loss.atoms",
    "CompiledRGDecoder": "decoders.compiled",
    "GapSampler": "collection.gaps",
    "QuditToricDecoder": "decoders.qudits",
    "RGDecoder": "decoders.presets",
    "collect_on_cluster": "collection.cluster",
    "dem_from_matrices": "model.matrices",
    "discard_curves": "analysis.statistics.discard_curve",
    "estimate_failure_rate": "analysis.estimation.estimate",
    "explain_failures": "analysis.explaining.explain",
    "fit_thresholds": "analysis.statistics.curves",
    "learn_noise": "analysis.learning.learn",
    "plot": "plots.results",
    "readout_errors": "model.readout",
    "sinter_decoders": "decoders.presets",
    "sinter_samplers": "collection.names",
    "toric_memory_circuit": "circuits.toric",
}

sys.meta_path.append(OldModules())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stim_rg' has no attribute {name!r}")
    return getattr(importlib.import_module(f"stim_rg.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
