"""Decoders by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sinter

from stim_rg.decoders.presets import sinter_decoders


def decoder_named(
    name: str, custom: Mapping[str, Any] | None = None
) -> sinter.Decoder | sinter.Sampler:
    """One of sinter's, one of ours or a custom one, which goes first."""
    known = {**sinter.BUILT_IN_SAMPLERS, **sinter_decoders(), **(custom or {})}
    if name not in known:
        raise ValueError(f"Unknown decoder {name!r}. Choose from {', '.join(sorted(known))}.")
    return known[name]
