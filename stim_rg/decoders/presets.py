"""`RGDecoder` and its presets, which plug into sinter."""

from __future__ import annotations

import copy
import dataclasses
from typing import TYPE_CHECKING, Any

import sinter
import stim

from stim_rg.decoders.settings import Settings, check_correlations
from stim_rg.model.conversion import as_stims
from stim_rg.pipeline.policy.choices import PRESETS

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from stim_rg.decoders.compiled import CompiledRGDecoder


class RGDecoder(sinter.Decoder):
    """A decoder for sinter. "rg-ensemble" is the preset to use, and the default is the paper's.

    Args:
        preset: "rg", "rg-2x1x1", "rg-2x2x2" or "rg-2d" for the cells of arXiv:1304.6100, and
            "rg-tensor" or "rg-ensemble" for the tensor RG.
        layouts: How many shifted grids the tensor RG averages: just so many for "rg-tensor" (by
            default 1), and at most so many for "rg-ensemble" (by default 4). Giving it asks
            for the RG, so a narrow lattice no longer goes to a beam search, and nor do the near
            ties of a noisy one. A model without a lattice ignores it.
        axis_order: The order in which the paper's 3D cells halve the axes. The default is
            "xyt", or "txy" under circuit noise.
        bp_sweeps: Sweeps of belief propagation (BP), with 0 for none. On a lattice, giving it asks
            for that one BP and the RG, without the further BP and the beam searches that
            "rg-ensemble" would add. `stim-rg inspect` shows what either argument changes.
        min_confidence: Have sinter discard a shot if the prediction of any observable is right
            with less than this probability. `sinter.predict_observables` cannot discard, and
            ignores it.
        min_gap: The same for a shot in which any observable has a complementary gap of less than
            this many decibels. Unlike a confidence, it can express odds such as 1e20 to 1.
        threads: How many cores one call uses. The answers do not depend on it.

    Raises:
        ValueError: An argument is out of range, or does not apply to the preset.

    Examples:
        >>> import stim_rg
        >>> circuit = stim_rg.toric_memory_circuit(distance=4, noise="circuit", p=0.001)
        >>> dem = circuit.detector_error_model()
        >>> decoder = stim_rg.RGDecoder("rg").compile_decoder_for_dem(dem=dem)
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
        min_gap: float | None = None,
        threads: int = 1,
    ) -> None:
        self._settings = Settings(
            preset, layouts, axis_order, bp_sweeps, min_confidence, threads, min_gap
        )

    def compile_decoder_for_dem(
        self,
        dem: stim.DetectorErrorModel,
        *,
        postselected_detectors: ArrayLike | None = None,
        enable_correlations: bool = True,
    ) -> CompiledRGDecoder:
        """Plans the decoding of one model's shots.

        Args:
            dem: A detector error model of Stim or deltakit-stim, decomposed or not.
            postselected_detectors: The indices of detectors that are silent in all shots that will
                be decoded, since the caller discards the others. Knowing them can make decoding
                several times faster. A shot in which one of them fires is refused.
            enable_correlations: Accepted as PyMatching takes it, but it must be True.

        Returns:
            The decoder for that model.

        Raises:
            TypeError: `dem` is not a detector error model.
            ValueError: The model is too large, or is not graphlike and the preset is the paper's,
                or lacks one of the `postselected_detectors`.

        Examples:
            >>> import stim, stim_rg
            >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0")
            >>> stim_rg.RGDecoder().compile_decoder_for_dem(dem=dem).decode([1]).tolist()
            [1]
        """
        # Imported here because sinter's main process only lists the decoders, and numba is slow.
        from stim_rg.decoders.compiled import CompiledRGDecoder

        check_correlations(enable_correlations)
        dem = as_stims(dem)
        if not isinstance(dem, stim.DetectorErrorModel):
            raise TypeError(
                f"dem must be a stim.DetectorErrorModel, not {type(dem).__name__}. "
                "For a circuit, pass circuit.detector_error_model()."
            )
        return CompiledRGDecoder(dem, self._settings, postselected_detectors)

    def decode_via_files(self, **arguments: Any) -> None:
        """Decode files for sinter's `predict_observables`, which has no way to discard a shot.

        Args:
            **arguments: As for `sinter.Decoder.decode_via_files`.
        """
        plain = copy.copy(self)
        plain._settings = dataclasses.replace(self._settings, min_confidence=None, min_gap=None)
        sinter.Decoder.decode_via_files(plain, **arguments)

    def __repr__(self) -> str:
        given = dataclasses.asdict(self._settings).items()
        return f"stim_rg.RGDecoder({', '.join(f'{k}={v!r}' for k, v in given if v is not None)})"


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Lists the presets, for sinter's `custom_decoders`.

    Returns:
        A decoder for each preset's name.

    Examples:
        >>> import stim_rg
        >>> stim_rg.sinter_decoders()["rg-ensemble"]
        stim_rg.RGDecoder(preset='rg-ensemble', threads=1)
    """
    return {name: RGDecoder(name) for name in PRESETS}
