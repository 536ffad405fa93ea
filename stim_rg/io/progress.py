"""A progress bar on standard error."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator

from tqdm import tqdm


@contextlib.contextmanager
def progress_bar(
    total: int | None, unit: str, *, is_shown: bool
) -> Iterator[Callable[[float], None]]:
    """Provide a function that takes each further amount of work. A log file gets few updates."""
    interval = 0.2 if sys.stderr.isatty() else 15
    with tqdm(
        total=total, unit=f" {unit}", unit_scale=True, disable=not is_shown, mininterval=interval
    ) as bar:

        def advance(amount: float) -> None:
            # Rounding must not carry it past the end.
            bar.update(amount if total is None else min(amount, total - bar.n))

        yield advance
