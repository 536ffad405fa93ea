"""Streaming shots in Stim's formats.

Stim's Python readers take whole files. So this module only finds where records end, and hands
Stim a bounded number of them at a time.
"""

from __future__ import annotations

import contextlib
import io
import itertools
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import stim

from stim_rg.io.alignment import misalignment
from stim_rg.io.model_files import marked_encoding
from stim_rg.io.output import note, open_to_write

FORMATS = "01", "b8", "r8", "ptb64", "hits", "dets"
_TEXT_FORMATS = "01", "hits", "dets"
_TEXT = re.compile(rb"(\xef\xbb\xbf)?(?=.*\n)(?=.*[0-9t])[0-9,DLMshot \r\n]{3,}", re.S)
_BITS_AT_ONCE = 2**24
_LINE_AT_ONCE = 2**20


def batch_size(bits: int) -> int:
    """Return how many shots of so many bits should be held at once."""
    count = int(np.clip(_BITS_AT_ONCE // max(bits, 1), 1, 4096))
    return count // 64 * 64 or count


def in_whole_units(shots: int, *forms: str) -> int:
    return -(-shots // 64) * 64 if "ptb64" in forms else shots


def read_shots(
    path: str | None, form: Any, *, detectors: int, observables: int, batch: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield bit-packed detectors and observables, in batches of up to `batch` shots."""
    bits = detectors + observables
    name = path or "standard input"
    done = 0
    with contextlib.ExitStack() as stack:
        stream = stack.enter_context(open(path, "rb")) if path else sys.stdin.buffer
        part = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "shots")
        for first in _copy_batches(stream, form, bits, batch, part):
            if not done and form not in _TEXT_FORMATS and _TEXT.fullmatch(first[:4096]):
                note(f"Warning: {name} looks like text, but is read as {form}. Check its format.")
            try:
                shots, flips = stim.read_shot_data_file(
                    path=part,
                    format=form,
                    num_detectors=detectors,
                    num_observables=observables,
                    separate_observables=True,
                    bit_packed=True,
                )
                if not len(shots):
                    raise ValueError("There is data, but no whole shot.")
            except (ValueError, IndexError, RuntimeError) as error:
                cause = " ".join(str(error).split())
                raise ValueError(
                    f"{name} does not hold {form} shots of {detectors} detectors and {observables} "
                    f"observables, in the batch from shot {done} on: {cause} Is it truncated, or "
                    "for another model? Check its format and --in_includes_appended_observables."
                ) from None
            if not done and (evidence := misalignment(first, form, bits)):
                note(
                    f"Warning: {name} looks misaligned, because {evidence}. Check "
                    "--in_includes_appended_observables, and that it is from this model."
                )
            done += len(shots)
            yield shots, np.unpackbits(flips, 1, observables, "little").astype(bool)


def encode_observables(flips: np.ndarray, form: Any) -> bytes:
    if form == "ptb64" and len(flips) % 64:
        raise ValueError("ptb64 holds only multiples of 64 shots. Choose another --out_format.")
    with tempfile.TemporaryDirectory() as folder:
        part = os.path.join(folder, "shots")
        stim.write_shot_data_file(
            data=flips, path=part, format=form, num_observables=flips.shape[1]
        )
        # Stim does not report a write that fails, as on a full disk.
        if flips.size and not _holds(part, form, flips):
            raise OSError(f"A temporary file in {tempfile.gettempdir()} was cut short. Is it full?")
        with open(part, "rb") as file:
            return file.read()


def _holds(path: str, form: Any, flips: np.ndarray) -> bool:
    try:
        found = stim.read_shot_data_file(path=path, format=form, num_observables=flips.shape[1])
    except (ValueError, IndexError, RuntimeError):
        return False
    return np.array_equal(found, flips)


def _copy_batches(stream: BinaryIO, form: str, bits: int, batch: int, part: str) -> Iterator[bytes]:
    """Fill the file `part` with one batch after another, and yield the first chunk of each.

    In a binary format, that chunk is the whole batch.
    """
    is_text = form in _TEXT_FORMATS
    chunks = _lines(stream, form, bits) if is_text else _chunks(stream, form, bits, batch)
    for first in chunks:
        with open_to_write(part) as file:
            records = 0
            for chunk in itertools.chain([first], chunks):
                file.write(chunk)
                if not is_text:
                    break
                if chunk.endswith(b"\n"):
                    records += 1
                if records == batch:
                    break
        yield first


def _chunks(stream: BinaryIO, form: str, bits: int, batch: int) -> Iterator[bytes]:
    if form == "r8":
        return _run_length_chunks(stream, bits, batch)
    size = batch * bits // 8 if form == "ptb64" else batch * ((bits + 7) // 8)
    return iter(lambda: stream.read(max(size, 1)), b"")


def _lines(stream: Any, form: str, bits: int) -> Iterator[bytes]:
    """Yield the lines of a text format. A very long line comes in several chunks."""
    buffered = stream if hasattr(stream, "peek") else io.BufferedReader(stream)
    encoding = marked_encoding(buffered.peek(4)[:4]) or "utf-8"
    text = io.TextIOWrapper(buffered, encoding, errors="replace")
    longest = 4096 + 16 * bits
    size = min(longest, _LINE_AT_ONCE)
    for line in iter(lambda: text.readline(size), ""):
        length = len(line)
        chunk = line
        line = line.lstrip(" \t")
        while len(chunk) == size and not chunk.endswith("\n"):
            if length >= longest:
                raise ValueError(
                    f"The {form} shots have a line that does not end: {line[:40]!r}. Is the file "
                    "in another format?"
                )
            # The last character so far is held back, since it may be the record's end.
            kept = len(line.rstrip()) - 1
            chunk = text.readline(size)
            yield line[:kept].encode()
            length += len(chunk)
            line = line[kept:] + chunk
        record = line.rstrip()
        # Only a 01 record shows by its length that it is whole.
        if record and form != "01" and not line.endswith("\n"):
            note(f"The last {form} shot has no newline. If the file is truncated, it is misread.")
        if record or form == "hits" or (form == "01" and bits == 0):
            yield f"{record}\n".encode()


def _run_length_chunks(stream: BinaryIO, bits: int, batch: int) -> Iterator[bytes]:
    """Yield batches of r8 records.

    A byte stands for a run of zeros and, unless it is 255, a one. Each shot ends with an extra one.
    """
    waiting = b""
    wanted = batch * (bits + 1)
    while True:
        runs = np.frombuffer(waiting, np.uint8)
        stop = int(np.searchsorted(np.cumsum(runs.astype(np.int64) + (runs < 255)), wanted)) + 1
        if stop <= len(waiting):
            yield waiting[:stop]
            waiting = waiting[stop:]
        elif more := stream.read(max(len(waiting), 2**16)):
            waiting += more
        else:
            if waiting:
                yield waiting
            return
