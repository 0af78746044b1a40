"""Arrays of numbers from `.npy`, `.npz`, `.mat` and text files. Nothing is ever unpickled."""

from __future__ import annotations

import io
import os
import struct
import zipfile
import zlib
from collections.abc import Collection
from math import prod
from typing import Any, NamedTuple

import numpy as np
import scipy.io
from numpy.lib import format as npy
from scipy import sparse

from ncbmm.dsl.arrays import as_array
from ncbmm.errors import NcbmmError
from ncbmm.files.matrix_text import MOST_NESTING, parse_matrix
from ncbmm.sdp.program import Array
from ncbmm.text_files import MIB, decode, read_bytes

MOST_BYTES = 512 * MIB
"""Of a binary file, and of what it unpacks to."""
MOST_TEXT_BYTES = 32 * MIB
MOST_ENTRIES = MOST_BYTES // 16

_MAT_HEADER, _MAT_COMPRESSED = 128, 15


class Stored(NamedTuple):
    """An array and where it is from. MATLAB counts the matrices of a stack with the last axes."""

    array: Array
    source: str
    is_matlab: bool


def read_array(location: str) -> Stored:
    """Read a file, or with `FILE:NAME` one of the arrays in it. Its content tells its format."""
    path, _, name = location.rpartition(":")
    if os.path.exists(location) or not os.path.isfile(path):
        path, name = location, ""
    is_binary = path.lower().endswith((".npy", ".npz", ".mat"))
    data = read_bytes(path, MOST_BYTES if is_binary else MOST_TEXT_BYTES)
    is_matlab = data.startswith(b"MATLAB") and b"\0" in data[:_MAT_HEADER]
    try:
        if data.startswith(b"PK\x03\x04"):
            array = _npz(data, path, name)
        elif is_matlab:
            array = _mat(data, path, name)
        elif name:
            raise NcbmmError(f"{path} has no named arrays. Drop the ':{name}'.")
        elif data.startswith(npy.MAGIC_PREFIX):
            array = _npy(data, path)
        else:
            array = parse_matrix(_text(data, path), path)
    except NcbmmError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise NcbmmError(f"{path} is damaged or cut off ({error}). Save it again.") from None
    if not array.size or array.ndim > MOST_NESTING:
        raise NcbmmError(f"{location} has the shape {array.shape}. Give vectors or matrices.")
    return Stored(as_array(array, location), location, is_matlab)


def _text(data: bytes, source: str) -> str:
    try:
        return decode(data, source, lenient=True)
    except NcbmmError:
        raise NcbmmError(
            f"{source} is not text, .npy, .npz, or .mat of format 5 to 7. Save it with numpy.save, "
            "with save(..., '-v7') in MATLAB or Octave, or as text in UTF-8."
        ) from None


def _npy(data: bytes, source: str) -> Array:
    file = io.BytesIO(data)
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    if dtype.kind not in "biufc":
        what = "Python objects, which are never loaded" if dtype.hasobject else dtype
        raise NcbmmError(
            f"{source} holds {what}. Save an array of numbers; of a QuTiP object, its .full()."
        )
    _require_small(prod(shape), MOST_ENTRIES, source)
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def _npz(data: bytes, source: str, name: str) -> Array:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [n.removesuffix(".npy") for n in archive.namelist() if n.endswith(".npy")]
        if {"format", "shape", "data"} <= set(names) and not name:
            raise NcbmmError(f"{source} holds a sparse matrix of SciPy. Save its .toarray().")
        member = archive.getinfo(f"{_chosen(names, name, source)}.npy")
        _require_small(member.file_size, MOST_BYTES, source)
        with archive.open(member) as file:
            return _npy(file.read(member.file_size), source)


def _mat(data: bytes, source: str, name: str) -> Array:
    if data.startswith(b"MATLAB 7.3"):
        raise NcbmmError(f"{source} is in MATLAB's format 7.3. Save it with save(..., '-v7').")
    _require_small(_unpacked_size(data), MOST_BYTES, source)
    shapes = {own: shape for own, shape, _ in scipy.io.whosmat(io.BytesIO(data))}
    name = _chosen(shapes, name, source)
    _require_small(prod(shapes[name]), MOST_ENTRIES, source)
    value = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
    return _dense(value, source, 0)


def _unpacked_size(data: bytes) -> int:
    """Each variable begins with its kind and its size, and so does a compressed one inside."""
    tag = struct.Struct("<II" if data[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else ">II")
    total, start = 0, _MAT_HEADER
    while start + tag.size <= len(data):
        kind, size = tag.unpack_from(data, start)
        content = memoryview(data)[start + tag.size : start + tag.size + size]
        start += tag.size + size
        if kind == _MAT_COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(content, tag.size))
        total += size
    return total


def _dense(value: Any, source: str, depth: int) -> Array:
    """A cell array is a list, or a list of lists, of its cells."""
    if sparse.issparse(value):
        _require_small(prod(value.shape), MOST_ENTRIES, source)
        return np.asarray(value.toarray())
    if value.dtype.names:
        raise NcbmmError(
            f"{source} holds a struct. Save its fields, with save(FILE, '-struct', NAME)."
        )
    if value.dtype != object:
        return np.asarray(value)
    if depth == MOST_NESTING:
        raise NcbmmError(f"{source} nests cells deeper than {MOST_NESTING}. Save a plain array.")
    _require_small(sum(prod(cell.shape) for cell in value.flat), MOST_ENTRIES, source)
    cells = as_array([_dense(cell, source, depth + 1) for cell in value.flat], source)
    return cells.reshape([n for n in value.shape + cells.shape[1:] if n > 1])


def _chosen(names: Collection[str], name: str, source: str) -> str:
    if name in names or (len(names) == 1 and not name):
        return name or next(iter(names))
    if not names:
        raise NcbmmError(f"{source} holds no arrays. Save a spreadsheet as CSV.")
    first = next(iter(names))
    raise NcbmmError(
        f"{source} holds {', '.join(names)}. Choose one of them, as in {source}:{first}."
    )


def _require_small(size: int, limit: int, source: str) -> None:
    if size > limit:
        raise NcbmmError(
            f"{source} unpacks to more than {MOST_BYTES // MIB} MiB, the limit for an array. "
            "Save just the array that is needed."
        )
