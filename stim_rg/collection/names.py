"""Decoders by name: sinter's, ours, and those of other packages that are installed."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import sinter

from stim_rg.decoders.presets import sinter_decoders


class _Peer(NamedTuple):
    prefixes: tuple[str, ...]
    """Of its decoders' names."""
    package: str
    module: str
    function: str
    """It returns the decoders by name."""


_PEERS = (
    _Peer(
        ("tesseract",),
        "tesseract-decoder",
        "tesseract_decoder",
        "make_tesseract_sinter_decoders_dict",
    ),
    _Peer(("chromobius",), "chromobius", "chromobius", "sinter_decoders"),
    _Peer(("bposd", "bplsd"), "stimbposd", "stimbposd", "sinter_decoders"),
)


def decoder_named(
    name: str, custom: Mapping[str, Any] | None = None
) -> sinter.Decoder | sinter.Sampler:
    """A custom one goes first. Another package is imported only if the name may be one of its."""
    known = {**sinter.BUILT_IN_SAMPLERS, **sinter_decoders(), **(custom or {})}
    for peer in _PEERS:
        if name not in known and name.startswith(peer.prefixes):
            known |= _decoders_of(peer, name)
    if name not in known:
        raise ValueError(
            f"Unknown decoder {name!r}. Choose from {', '.join(sorted(known))}, or those of "
            f"{', '.join(peer.package for peer in _PEERS)}."
        )
    return known[name]


def _decoders_of(peer: _Peer, name: str) -> dict[str, Any]:
    try:
        return getattr(importlib.import_module(peer.module), peer.function)()
    except (ImportError, AttributeError) as error:
        raise ValueError(
            f"The decoder {name} needs the package {peer.package} ({error}). Install it with: "
            f"pip install --upgrade {peer.package}"
        ) from None
