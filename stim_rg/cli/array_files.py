"""The files of probabilities that change from shot to shot."""

from __future__ import annotations

import re

import numpy as np

from stim_rg.model.files import read_text


def read_indices(path: str) -> np.ndarray:
    with open(path, "rb") as file:
        if file.read(6) == np.lib.format.MAGIC_PREFIX:
            return np.array(_mapped(path))
    words = re.findall(r"[^\s,;]+", read_text(path))
    if wrong := [word for word in words if not re.fullmatch(r"-?[0-9]{1,18}", word)]:
        raise ValueError(
            f"{path} must list integers, or be a .npy file, but has {wrong[0][:40]!r}."
        )
    return np.array(list(map(int, words)), np.int64)


def map_rows(path: str) -> np.ndarray:
    """The file is read only as far as its rows are used."""
    array = _mapped(path)
    if array.ndim != 2:
        raise ValueError(f"{path} must have the shape (shots, indices), not {array.shape}.")
    return array


def _mapped(path: str) -> np.ndarray:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is not a whole file from numpy.save: {error}") from None
