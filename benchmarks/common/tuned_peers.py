"""BP-OSD, BP-LSD and Relay-BP at their best, which their presets are not. Needs the `peers` extra.

Each model gets the settings that made the fewest mistakes on other shots than those reported.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import sinter
import stim
from scipy import sparse

from stim_rg.model.bases import split_into_bases
from stim_rg.model.mechanisms import bit_matrix, read_errors
from stim_rg.model.observed import components_near_observables

_MIN_SUM = {"bp_method": "ms", "max_iter": 100}
_OSD = {"osd_method": "osd_cs", "osd_order": 7}
SETTINGS: dict[str, dict[str, Any]] = {
    "min-sum 0.625": _MIN_SUM | _OSD | {"ms_scaling_factor": 0.625},
    "min-sum 0.8": _MIN_SUM | _OSD | {"ms_scaling_factor": 0.8},
    "serial min-sum": _MIN_SUM | _OSD | {"ms_scaling_factor": 0.75, "schedule": "serial"},
    "adaptive min-sum": _MIN_SUM | _OSD | {"ms_scaling_factor": 0, "max_iter": 300},
    "sum-product": _OSD | {"bp_method": "ps", "max_iter": 30, "osd_order": 60},
    "LSD": _MIN_SUM | {"ms_scaling_factor": 0.625, "max_iter": 30, "lsd_order": 0},
}

_RELAY = {"gamma0": 0.125, "pre_iter": 80, "set_max_iter": 60}
RELAY_SETTINGS: dict[str, dict[str, Any]] = {
    f"memories {memories}, {solutions} solutions": _RELAY
    | {"gamma_dist_interval": memories, "stop_nconv": solutions, "num_sets": 300}
    # The first range of memory strengths is the package's default.
    for memories in ((-0.24, 0.66), (-0.16, 0.82), (-0.25, 0.99))
    for solutions in (1, 5)
}


def ldpc_decoder(checks: sparse.sparray, probabilities: np.ndarray, settings: str) -> Any:
    """Plan the decoding of a check matrix [detector, error]."""
    matrix = sparse.csr_matrix(checks, dtype=np.uint8)
    if settings in RELAY_SETTINGS:
        import relay_bp

        options = RELAY_SETTINGS[settings]
        return relay_bp.RelayDecoderF32(matrix, error_priors=probabilities, **options)

    import ldpc

    options = SETTINGS[settings]
    kind = ldpc.BpLsdDecoder if "lsd_order" in options else ldpc.BpOsdDecoder
    return kind(matrix, error_channel=probabilities.tolist(), **options)


@dataclass(frozen=True)
class BasesApart(sinter.Decoder):
    """Decodes X and Z apart, as in arXiv:2308.07915, and only a basis that has observables.

    On circuits, that is tens of times faster than the whole model, and makes fewer mistakes.
    """

    settings: str

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> _CompiledBases:
        bases = split_into_bases(read_errors(dem).mechanisms)
        basis_of_component = bases.of_detectors[bases.components.firsts]
        is_observed = components_near_observables(bases)
        per_basis = []
        for basis in np.unique(basis_of_component[is_observed]):
            errors = bases.components[is_observed & (basis_of_component == basis)]
            detectors = np.unique(errors.detectors.indices)
            peer = ldpc_decoder(errors.detectors[:, detectors].T, errors.probability, self.settings)
            flips = bit_matrix(errors.observables).astype(np.uint8)
            flips.resize(len(errors), dem.num_observables)
            per_basis.append(_Basis(detectors, peer, flips.T.tocsr()))
        return _CompiledBases(per_basis, dem.num_observables)


@dataclass(frozen=True)
class _Basis:
    detectors: np.ndarray
    peer: Any
    flips: sparse.csr_array
    """This matrix is [observable, error]."""


@dataclass(frozen=True)
class _CompiledBases(sinter.CompiledDecoder):
    per_basis: list[_Basis]
    observables: int

    def decode_batch(self, shots: np.ndarray) -> np.ndarray:
        predictions = np.zeros((len(shots), self.observables), np.uint8)
        for shot, prediction in zip(shots.astype(np.uint8), predictions, strict=True):
            for basis in self.per_basis:
                prediction ^= basis.flips @ basis.peer.decode(shot[basis.detectors]) & 1
        return predictions

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        shots = np.unpackbits(bit_packed_detection_event_data, axis=1, bitorder="little")
        return np.packbits(self.decode_batch(shots), axis=1, bitorder="little")
