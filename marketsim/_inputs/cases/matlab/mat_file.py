"""A binary MAT-file's case, as the same fields that evaluating a case file gives."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import issparse

from marketsim._errors import InputError
from marketsim._inputs.cases.matlab.expressions import MAX_ELEMENTS, Value
from marketsim._scenario.text import MAX_DEPTH, too_deep

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of element in the format
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 4, 5, 15  # classes of matrix
_COMPLEX_FLAG = 0x800
_MOST_MATRICES = 2_000_000


def read_mat_file(content: bytes, source: str, limit_mb: int) -> dict[str, Value]:
    from scipy.io import loadmat  # slow to import, and few runs need it

    if content[124:128] not in (b"\0\1IM", b"\1\0MI"):
        cause = "is a MAT-file of version 7.3, or is damaged"
        raise InputError(
            f"{source}: {cause}. In MATLAB, write it with save('NAME.mat', 'mpc', '-v7')."
        )
    try:
        unpacked = _Unpacker(content, source, limit_mb).file()
        with warnings.catch_warnings(action="ignore"):
            return _case(loadmat(io.BytesIO(unpacked)), source)
    except InputError:
        raise
    except Exception:  # SciPy has no error class of its own for a damaged file.
        raise InputError(f"{source}: is a damaged MAT-file. Copy or save it again.") from None


def _case(variables: dict[str, Any], source: str) -> dict[str, Value]:
    variables = {name: value for name, value in variables.items() if not name.startswith("__")}
    cases = [name for name, value in variables.items() if "baseMVA" in _field_names(value)]
    if "mpc" in cases or len(cases) == 1:
        return dict(_fields(variables["mpc" if "mpc" in cases else cases[0]], ""))
    if "baseMVA" not in variables:
        found = f"the cases {', '.join(cases)}" if cases else "no struct with a baseMVA"
        raise InputError(f"{source}: holds {found}. Save one MATPOWER case in it, as mpc.")
    fields: dict[str, Value] = {"version": "1"}  # as in MATPOWER, for separate variables
    for name, value in variables.items():
        fields |= _fields(value, name)
    return fields


def _field_names(value: Any) -> tuple[str, ...]:
    is_one = isinstance(value, np.ndarray) and value.size == 1
    return (value.dtype.names or ()) if is_one else ()


def _fields(value: Any, name: str) -> Iterator[tuple[str, Value]]:
    """What is neither numbers nor text counts only by its length, like a table of constraints."""
    if names := _field_names(value):
        for field in names:
            yield from _fields(value.flat[0][field], f"{name}.{field}".lstrip("."))
    elif issparse(value) and math.prod(value.shape) <= MAX_ELEMENTS:
        value.check_format()
        if (np.diff(value.indptr) < 0).any():  # SciPy skips this check if all values are 0.
            raise ValueError
        yield name, value.toarray().real.astype(float)
    elif not isinstance(value, np.ndarray) or value.dtype.names or value.ndim > 2:
        yield name, [[""]] * min(math.prod(np.shape(value)), 1)
    elif value.dtype.kind == "U":
        yield name, str(value[0]) if value.size == 1 else [[str(row)] for row in value.flat]
    elif value.dtype.kind == "O":
        yield name, [[_text(cell) for cell in row] for row in np.atleast_2d(value)]
    else:
        yield name, np.atleast_2d(value.real.astype(float))


def _text(cell: Any) -> str:
    is_text = isinstance(cell, np.ndarray) and cell.dtype.kind == "U"
    return "".join(cell.flat) if is_text else ""


class _Unpacker:
    """SciPy trusts the sizes and types that a file states, so they are checked first."""

    def __init__(self, content: bytes, source: str, limit_mb: int) -> None:
        self._content, self._source, self._limit_mb = content, source, limit_mb
        self._order = "<" if content[126:128] == b"IM" else ">"
        self._matrices = 0

    def file(self) -> bytes:
        """The same file without compression."""
        parts, room = [self._content[:_HEADER_BYTES]], self._limit_mb * 2**20
        for kind, data in self._elements(memoryview(self._content)[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                whole = zlib.decompressobj().decompress(data, room + 1)
                if (room := room - len(whole)) < 0:
                    cause = f"unpacks to more than the limit of {self._limit_mb} MB"
                    raise InputError(f"{self._source}: {cause}")
                ((kind, data),) = self._elements(memoryview(whole))
            self._check(kind, data, 1)
            parts += [struct.pack(f"{self._order}II", kind, len(data)), bytes(data)]
        return b"".join(parts)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            is_small = kind >= 2**16  # Its tag holds the size, the type and the data.
            kind, size, start = (
                (kind % 2**16, kind >> 16, at + 4) if is_small else (kind, size, at + 8)
            )
            if start + size > len(data) or (is_small and size > 4):
                raise ValueError
            yield kind, data[start : start + size]
            at = at + 8 if is_small else start + size + (0 if kind == _COMPRESSED else -size % 8)

    def _check(self, kind: int, data: memoryview, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise too_deep(self._source)
        if kind != _MATRIX:
            raise ValueError
        if not data:
            return
        parts = self._elements(data)
        (flags,) = struct.unpack_from(f"{self._order}I", next(parts)[1])
        matrix_class, self._matrices = flags % 256, self._matrices + 1
        if matrix_class not in (_CELL, _STRUCT, *range(_CHAR, _LAST_NUMERIC + 1)):
            cause = "holds objects, such as strings or function handles. Save the case without them"
            raise InputError(f"{self._source}: {cause}.")
        shape = np.frombuffer(next(parts)[1], f"{self._order}i4").tolist()
        size = math.prod(shape) if matrix_class != _SPARSE else 0
        if max(size, *shape) > MAX_ELEMENTS or self._matrices > _MOST_MATRICES:
            raise InputError(f"{self._source}: holds more than {MAX_ELEMENTS:,} values in a table.")
        next(parts)  # the name
        if matrix_class == _STRUCT:
            (name_length,) = struct.unpack_from(f"{self._order}I", next(parts)[1])
            size *= len(next(parts)[1]) // max(name_length, 1)
        if matrix_class not in (_CELL, _STRUCT):
            size = (3 if matrix_class == _SPARSE else 1) + bool(flags & _COMPLEX_FLAG)
        for kind, part in parts:
            size -= 1
            if matrix_class in (_CELL, _STRUCT):
                self._check(kind, part, depth + 1)
            elif kind not in _PLAIN_TYPES:
                raise ValueError
        if size:
            raise ValueError
