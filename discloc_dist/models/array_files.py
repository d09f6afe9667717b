"""Opens an array in a NumPy, HDF5 or netCDF file, through the format's own library, or in raw bytes."""

from __future__ import annotations

import importlib
import math
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any
from zipfile import BadZipFile

import numpy as np

from discloc_dist.utils.errors import InputError, StudyError, suggest

_HDF5_START = b"\x89HDF"
_NETCDF_SUFFIXES = {".nc", ".nc4", ".cdf", ".netcdf", ".e", ".exo"}
_LIBRARY_OF = {**dict.fromkeys(_NETCDF_SUFFIXES, "netCDF4"), ".h5": "h5py", ".hdf5": "h5py"}
_EXTRA_OF = {"h5py": "hdf5", "netCDF4": "netcdf"}
_INDEX = re.compile(r"\s*(?:(-?\d{1,18})|(-?\d{1,18})?\s*:\s*(-?\d{1,18})?)\s*")
_SLAB_ELEMENTS = 2**20
# The netCDF library is not thread-safe, and a worker may read for several runs at once.
_LIBRARY_LOCK = threading.Lock()


@dataclass(frozen=True)
class Selection:
    """Part of an array that is still on the disk: the indices in `ranges`, one for each axis."""

    array: Any
    ranges: tuple[range, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(each) for each in self.ranges if len(each) != 1)

    def end(self, index: int) -> Selection:
        """Only the first element, for an `index` of 0, or the last, for -1."""
        return Selection(self.array, tuple(range(each[index], each[index] + 1) for each in self.ranges))

    def slabs(self) -> Iterator[np.ndarray[Any, Any]]:
        """The elements in order, flat and a few megabytes at a time. Those that are missing are NaN."""
        slices = [slice(each.start, each.stop) for each in self.ranges]
        if not slices:
            yield _plain(self.array[...])
            return
        rows = self.ranges[0]
        step = max(_SLAB_ELEMENTS // max(int(np.prod([len(each) for each in self.ranges[1:]])), 1), 1)
        for start in range(rows.start, rows.stop, step):
            yield _plain(self.array[(slice(start, min(start + step, rows.stop)), *slices[1:])])


@dataclass(frozen=True)
class RawLayout:
    """What a file of bare numbers does not say of itself. The last axis varies fastest."""

    dtype: str
    shape: list[int] | None
    offset: int

    def open(self, path: Path) -> AbstractContextManager[Callable[[str], Any]]:
        size, width = path.stat().st_size, np.dtype(self.dtype).itemsize
        # With no shape, the marker that ends a Fortran record must not pass for a value.
        last = size - 4 * (4 <= self.offset < size - 4 and _ends_a_record(path, self.offset, size - 4))
        shape = tuple(self.shape or [max((last - self.offset) // width, 1)])
        end = self.offset + math.prod(shape) * width
        # Fortran puts a record's length before and after it. Anything else left over means a wrong layout.
        if size < end or (size > end and not _ends_a_record(path, self.offset, end)):
            raise InputError(
                f"has {size} bytes, but {math.prod(shape)} {self.dtype} value(s) after an offset of "
                f"{self.offset} make {end}; check dtype, shape and offset"
            )
        array = np.memmap(path, self.dtype, "r", self.offset, shape)

        def named(name: str) -> Any:
            if name:
                raise InputError('holds one array with no name; give only indices, as in key = "[0, :]"')
            return array

        return nullcontext(named)


def _ends_a_record(path: Path, start: int, end: int) -> bool:
    """Whether the bytes from `start` to `end` are followed by their count, as in a Fortran record."""
    with path.open("rb") as file:
        file.seek(end)
        marker = file.read(4)
    return end - start in {int.from_bytes(marker, "little"), int.from_bytes(marker, "big")}


def is_array_file(path: Path) -> bool:
    return _opener(path) is not None


def check_library(file: str) -> None:
    """Raise `StudyError` if a file of this name needs a library that is not installed."""
    if library := _LIBRARY_OF.get(PurePath(file).suffix.lower()):
        _imported(library)


@contextmanager
def open_array(
    path: Path, key: str | None, column: int | str | None, raw: RawLayout | None = None
) -> Iterator[Selection]:
    """`key` is a name and indices from 0, as in "flow/T[-1, :]". Errors do not name the file."""
    name, bracket, indices = (key or "").partition("[")
    opener = raw.open if raw else _opener(path)
    assert opener is not None
    try:
        with _LIBRARY_LOCK, opener(path) as arrays:
            array = arrays(name.strip())
            if isinstance(column, str):
                if column not in (fields := getattr(array.dtype, "names", None) or ()):
                    fix = suggest(column, fields) if fields else "give a position"
                    raise InputError(f'has no column "{column}"; {fix}')
                array = array[column]
            ranges = _ranges(array.shape, re.split(r",|\]\s*\[", indices.rstrip("] ")) if bracket else [])
            if isinstance(column, int):
                if len(ranges) != 2 or abs(column) > len(ranges[1]):
                    raise InputError(f"an array of shape {array.shape} has no column {column}; use key")
                ranges[1] = ranges[1][column - (column > 0) :][:1]
            if not all(ranges):
                raise InputError(f"{key or 'the array'} is empty")
            yield Selection(array, tuple(ranges))
    except (InputError, StudyError):
        raise
    except (OSError, ValueError, EOFError, RuntimeError, TypeError, BadZipFile) as error:
        raise InputError(f"cannot be read: {error}") from None


def _ranges(shape: tuple[int, ...], indices: list[str]) -> list[range]:
    ranges = [range(size) for size in shape]
    for axis, index in enumerate(indices):
        match = _INDEX.fullmatch(index)
        if not match or axis >= len(shape) or (match[1] and not -shape[axis] <= int(match[1]) < shape[axis]):
            raise InputError(f"an array of shape {shape} has no element [{', '.join(indices)}]; count from 0")
        one, start, stop = (None if each is None else int(each) for each in match.groups())
        ranges[axis] = ranges[axis][start:stop] if one is None else ranges[axis][one:][:1]
    return ranges


def _plain(data: Any) -> np.ndarray[Any, Any]:
    if np.ma.is_masked(data):
        data = np.ma.filled(np.ma.asarray(data).astype(float), np.nan)
    return np.asarray(data).ravel()


def _opener(path: Path) -> Callable[[Path], AbstractContextManager[Callable[[str], Any]]] | None:
    try:
        with path.open("rb") as file:
            start = file.read(6)
    except OSError:
        return None
    if start.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return _numpy
    is_hdf5 = start.startswith(_HDF5_START)
    if start[:4] in {b"CDF\x01", b"CDF\x02", b"CDF\x05"} or (
        is_hdf5 and path.suffix.lower() in _NETCDF_SUFFIXES
    ):
        return _netcdf
    return _hdf5 if is_hdf5 else None


@contextmanager
def _numpy(path: Path) -> Iterator[Callable[[str], Any]]:
    loaded = np.load(path, mmap_mode="r", allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        fields = loaded.dtype.names or ()
        yield lambda name: loaded[_chosen(name, list(fields))] if name else loaded
        return
    with loaded:
        yield lambda name: np.asarray(loaded[_chosen(name, loaded.files)])


@contextmanager
def _hdf5(path: Path) -> Iterator[Callable[[str], Any]]:
    h5py = _imported("h5py")
    # The solver has ended, and parallel file systems often have no locks.
    with h5py.File(path, "r", locking=False) as file:
        # Only netCDF's own library applies its scale factors and fill values.
        if "_NCProperties" not in file.attrs:
            names: list[str] = []

            def dataset(name: str) -> Any:
                if not isinstance(file.get(name or "/"), h5py.Dataset):
                    file.visititems(
                        lambda each, node: names.append(each) if isinstance(node, h5py.Dataset) else None
                    )
                    name = _chosen(name, names)
                return file[name]

            yield dataset
            return
    with _netcdf(path) as variables:
        yield variables


@contextmanager
def _netcdf(path: Path) -> Iterator[Callable[[str], Any]]:
    with _imported("netCDF4").Dataset(path) as file:
        groups = [file]
        variables: dict[str, Any] = {}
        for group in groups:
            groups += group.groups.values()
            variables |= {f"{group.path}/{name}".lstrip("/"): each for name, each in group.variables.items()}
        yield lambda name: variables[_chosen(name, list(variables))]


def _chosen(name: str, names: list[str]) -> str:
    if not name and len(names) == 1:
        return names[0]
    if name.lstrip("/") in names:
        return name.lstrip("/")
    cause = f'has no array "{name}"' if name else f"has {len(names)} arrays, so key must name one"
    raise InputError(f"{cause}; {suggest(name, names)[:300]}")


def _imported(library: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError:
        raise StudyError(
            f"reading this output needs {library}; run pip install 'discloc-dist[{_EXTRA_OF[library]}]'"
        ) from None
