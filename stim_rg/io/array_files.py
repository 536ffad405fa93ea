"""Reading files of probabilities that change from shot to shot."""

from __future__ import annotations

import contextlib
import decimal
import io
import pathlib
import re
import shutil
import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from stim_rg.io.model_files import as_text


def read_indices(path: str) -> np.ndarray:
    data = pathlib.Path(path).read_bytes()
    if data.startswith(npy.MAGIC_PREFIX):
        with _naming(path):
            return npy.read_array(io.BytesIO(data))
    words = re.findall(r"[^\s,;]+", re.sub("#.*", "", as_text(data, path)))
    return np.array([_integer(word, path) for word in words], np.int64)


def _integer(word: str, path: str) -> int:
    """Parse an integer, also in the form 7.000000000000000000e+00 that `np.savetxt` writes."""
    with contextlib.suppress(ArithmeticError):
        if abs(value := decimal.Decimal(word)) < 2**63 and value == int(value):
            return int(value)
    raise ValueError(f"{path} must list integers, or be a .npy file, but has {word[:40]!r}.")


def open_rows(path: str, files: contextlib.ExitStack) -> RowFile | SparseRowFile:
    """Open a file of `numpy.save` or of `scipy.sparse.save_npz`, which may also be a pipe."""
    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    is_archive = file.peek(1).startswith(b"P")  # Every zip archive starts with PK.
    return SparseRowFile(path, file.read()) if is_archive else RowFile(path, file, files)


class SparseRowFile:
    def __init__(self, path: str, data: bytes) -> None:
        try:
            array = sparse.load_npz(io.BytesIO(data))
            # SciPy trusts the file's indices, and would read outside its arrays.
            if array.format in ("csr", "csc", "bsr"):
                array.check_format()
        except Exception as error:
            raise ValueError(
                f"{path} is not a whole file from scipy.sparse.save_npz: {error}"
            ) from None
        self.shape = array.shape
        _check_layout(path, self.shape, array.dtype)
        self._rows = sparse.csr_array(array)
        self._next = 0

    def take(self, count: int) -> sparse.csr_array:
        """Return the next `count` rows."""
        self._next += count
        return self._rows[self._next - count : self._next]


def _check_layout(path: str, shape: tuple[int, ...], kind: np.dtype) -> None:
    if len(shape) != 2:
        raise ValueError(f"{path} must have the shape (shots, indices), not {shape}.")
    if kind.kind not in "biuf":
        raise ValueError(f"{path} must hold real numbers, not {kind}.")


class RowFile:
    """A 2D array from numpy.save, of which only the rows in use are in memory."""

    def __init__(self, path: str, file: IO[bytes], files: contextlib.ExitStack) -> None:
        self._path = path
        self._next = 0
        self._file = file
        with _naming(path):
            is_old = npy.read_magic(self._file) == (1, 0)
            read = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
            self.shape, self._is_by_column, self._type = read(self._file)
        _check_layout(path, self.shape, self._type)
        if self._is_by_column and not self._file.seekable():
            spool = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(self._file, spool)
            spool.seek(0)
            self._file = spool
        self._start = self._file.tell() if self._is_by_column else 0

    def take(self, count: int) -> np.ndarray:
        """Return the next `count` rows."""
        length, width = self.shape
        first = self._next
        self._next += count
        if not self._is_by_column:
            return self._read(count * width).reshape(count, width)
        columns = np.empty((width, count), self._type)
        for k in range(width):
            self._file.seek(self._start + (k * length + first) * self._type.itemsize)
            columns[k] = self._read(count)
        return columns.T

    def _read(self, count: int) -> np.ndarray:
        data = self._file.read(count * self._type.itemsize)
        with _naming(self._path):
            if len(data) < count * self._type.itemsize:
                raise EOFError("it ends before its last row")
        return np.frombuffer(data, self._type)


@contextlib.contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is not a whole file from numpy.save: {error}") from None
