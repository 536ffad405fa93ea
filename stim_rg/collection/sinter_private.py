"""The parts of sinter that it does not publish. They are imported only where they are needed."""

from __future__ import annotations

import importlib
from typing import Any

import sinter


def flag_parser() -> Any:
    return _part("_command._main_collect", "parse_args")


def decoding_sampler() -> Any:
    """Return sinter's own sampler, so that post-selection and counts mean just the same."""
    return _part("_decoding._stim_then_decode_sampler", "StimThenDecodeSampler")


def _part(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(f"sinter.{module}"), name)
    except (ImportError, AttributeError):
        raise ImportError(
            f"This command needs sinter's {name}, which sinter {sinter.__version__} has moved. "
            'Install a version that has it: pip install "sinter==1.16.*".'
        ) from None
