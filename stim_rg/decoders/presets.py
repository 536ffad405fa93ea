"""The sinter plug."""

from __future__ import annotations

import copy
import dataclasses
from typing import TYPE_CHECKING, Any

import sinter
import stim

from stim_rg.decoders.settings import Settings
from stim_rg.model.files import as_stims
from stim_rg.stages.choices import PRESETS

if TYPE_CHECKING:
    from stim_rg.decoders.compiled import CompiledRGDecoder


class RGDecoder(sinter.Decoder):
    """A decoder for sinter. "rg-ensemble" is the preset to use, and the default is the paper's.

    Args:
        preset: "rg", "rg-2x1x1", "rg-2x2x2" or "rg-2d" for the cells of arXiv:1304.6100, and
            "rg-tensor" or "rg-ensemble" for the tensor RG.
        layouts: How many shifted grids "rg-tensor" averages (by default 1), or the most that
            "rg-ensemble" gives a shot in doubt (by default 3 to 7, by the model).
        axis_order: The order in which the paper's 3D cells halve the axes. The default is
            "xyt", or "txy" under circuit noise.
        bp_sweeps: Sweeps of belief propagation over the edges, before the RG.
        min_confidence: Have sinter discard a shot if the prediction of any observable is right
            with less than this probability. `sinter.predict_observables` cannot discard, and
            ignores it.
        threads: How many cores one call uses. The answers do not depend on it.

    >>> import stim_rg
    >>> circuit = stim_rg.toric_memory_circuit(distance=4, noise="circuit", p=0.001)
    >>> decoder = RGDecoder("rg").compile_decoder_for_dem(dem=circuit.detector_error_model())
    >>> decoder.decode([0] * circuit.num_detectors).tolist()
    [0, 0]
    """

    def __init__(
        self,
        preset: str = "rg",
        *,
        layouts: int | None = None,
        axis_order: str | None = None,
        bp_sweeps: int | None = None,
        min_confidence: float | None = None,
        threads: int = 1,
    ) -> None:
        self._settings = Settings(preset, layouts, axis_order, bp_sweeps, min_confidence, threads)

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledRGDecoder:
        """Prepare to decode shots of `dem`, or raise a ValueError that says why not."""
        # Imported here because sinter's main process only lists the decoders, and numba is slow.
        from stim_rg.decoders.compiled import CompiledRGDecoder

        dem = as_stims(dem)
        if not isinstance(dem, stim.DetectorErrorModel):
            raise TypeError(
                f"dem must be a stim.DetectorErrorModel, not {type(dem).__name__}. "
                "For a circuit, pass circuit.detector_error_model()."
            )
        return CompiledRGDecoder(dem, self._settings)

    def decode_via_files(self, **arguments: Any) -> None:
        """For sinter's `predict_observables` and its kin, which have no way to discard a shot."""
        plain = copy.copy(self)
        plain._settings = dataclasses.replace(self._settings, min_confidence=None)
        sinter.Decoder.decode_via_files(plain, **arguments)

    def __repr__(self) -> str:
        given = dataclasses.asdict(self._settings).items()
        return f"stim_rg.RGDecoder({', '.join(f'{k}={v!r}' for k, v in given if v is not None)})"


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Every preset by name, for sinter's `custom_decoders`."""
    return {name: RGDecoder(name) for name in PRESETS}
