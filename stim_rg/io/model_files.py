"""Reading circuits and models from files, however an editor or a shell has encoded them."""

from __future__ import annotations

import codecs
import os
import pathlib
import re

import stim

from stim_rg.model.conversion import as_model
from stim_rg.model.limits import check_foldable_size

# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MODEL_LINE = re.compile(r"^\s*(error|shift_detectors|logical_observable)\b", re.I | re.M)


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a file's first four bytes announce, if they announce one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros in ([False, True] * 2, [True, False] * 2):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return None


def read_text(path: str | os.PathLike[str]) -> str:
    return as_text(pathlib.Path(path).read_bytes(), path)


def as_text(data: bytes, path: str | os.PathLike[str]) -> str:
    # Only comments and tags can hold what is not ASCII, so a legacy code page does no harm.
    text = data.decode(marked_encoding(data[:4]) or "utf-8", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file. Is it a file of shots?")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def read_circuit(path: str | os.PathLike[str]) -> stim.Circuit:
    source = read_circuit_or_model(path)
    if not isinstance(source, stim.Circuit):
        raise ValueError(f"{path} is a detector error model, but a circuit is needed here.")
    return source


def read_circuit_or_model(path: str | os.PathLike[str]) -> stim.Circuit | stim.DetectorErrorModel:
    """Read a circuit or a model, whichever the text is.

    A name such as /dev/stdin would not tell.
    """
    text = read_text(path)
    kinds = [stim.Circuit, stim.DetectorErrorModel]
    if _MODEL_LINE.search(text) or os.fspath(path).endswith(".dem"):
        kinds.reverse()
    for kind in kinds:
        try:
            source = kind(text)
        except (ValueError, IndexError):
            continue
        if isinstance(source, stim.Circuit):
            if not len(source):
                raise ValueError(f"{path} is empty: it has no instruction.")
            check_foldable_size(source)
        return source
    raise _refusal(path, kinds[0], text)


def _refusal(path: str | os.PathLike[str], kind: type, text: str) -> ValueError:
    complaint = _complaint(kind, text + "\n")
    whole_lines = text[: text.rfind("\n") + 1]
    earlier = _complaint(kind, whole_lines)
    if whole_lines.strip() and (not earlier or "Unterminated block" in earlier):
        line = text.rstrip("\n").count("\n") + 1
        return ValueError(
            f"{path} ends early, in line {line}. Was it cut off? Stim says: {complaint}"
        )
    return ValueError(f"{path} is neither a Stim circuit nor a detector error model: {complaint}")


def _complaint(kind: type, text: str) -> str:
    """Return Stim's complaint about the text as this kind of object, if it has one."""
    try:
        kind(text)
    except UnicodeDecodeError as error:  # Stim's message has quoted one byte of a longer character.
        return error.object.decode(errors="replace")
    except (ValueError, IndexError) as error:
        return str(error).replace("'\n'", "the end of the line")
    return ""


def read_model(path: str | os.PathLike[str]) -> stim.DetectorErrorModel:
    return as_model(read_circuit_or_model(path))
