"""Looking up decoders by name, among sinter's, ours, and those of other installed packages."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sinter

from stim_rg.collection.gaps import GAPS_SUFFIX, GapSampler
from stim_rg.collection.loss import LOSS_SUFFIX, LossSampler
from stim_rg.collection.peers import PEERS
from stim_rg.decoders.presets import RGDecoder, sinter_decoders
from stim_rg.pipeline.policy.choices import PAPER_PRESETS, PRESETS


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
    missing = ""
    for peer in PEERS:
        if name not in known and any(mark in name for mark in peer.marks):
            try:
                known |= peer.decoders(name)
            except ValueError as error:
                missing = missing or str(error)
    if name in known:
        return known[name]
    packages = ", ".join(dict.fromkeys(peer.package for peer in PEERS))
    raise ValueError(
        f"Unknown decoder {name!r}. Choose from {', '.join(sorted(known))}, or those of "
        f"{packages}. {missing}".rstrip()
    )
