"""Looking up decoders by name, among sinter's, ours, and those of other installed packages."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import sinter

from stim_rg.collection.gaps import GAPS_SUFFIX, GapSampler
from stim_rg.collection.loss import LOSS_SUFFIX, LossSampler
from stim_rg.decoders.presets import RGDecoder, sinter_decoders
from stim_rg.pipeline.policy.choices import PAPER_PRESETS, PRESETS


class _Peer(NamedTuple):
    prefixes: tuple[str, ...]
    """The names of the package's decoders start with one of these."""
    package: str
    module: str
    function: str
    """This function of the package returns its decoders by name."""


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


def sinter_samplers() -> dict[str, sinter.Sampler]:
    """Lists the samplers that count gaps or add atom loss, for sinter's `custom_decoders`.

    Returns:
        For each preset, a `GapSampler` under its name with "-gaps" appended. A name that ends in
        "-loss" or "-loss-gaps" samples with `AtomLoss`, and takes the probability of a loss from
        the key "loss" of each task's metadata.

    Examples:
        >>> import stim_rg
        >>> "rg-ensemble-gaps" in stim_rg.sinter_samplers()
        True
    """
    samplers: dict[str, sinter.Sampler] = {}
    for name in PRESETS:
        samplers[name + GAPS_SUFFIX] = GapSampler(name)
        if name not in PAPER_PRESETS:
            samplers[name + LOSS_SUFFIX] = LossSampler(RGDecoder(name), counts_gaps=False)
            both = name + LOSS_SUFFIX + GAPS_SUFFIX
            samplers[both] = LossSampler(RGDecoder(name), counts_gaps=True)
    return samplers


def decoder_named(
    name: str, custom: Mapping[str, Any] | None = None
) -> sinter.Decoder | sinter.Sampler:
    """Return the decoder of this name, preferring a custom one.

    Another package is imported only if the name may be one of its own.
    """
    known = {**sinter.BUILT_IN_SAMPLERS, **sinter_decoders(), **(custom or {})}
    if name not in known and name.endswith((GAPS_SUFFIX, LOSS_SUFFIX)):
        known |= sinter_samplers()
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
