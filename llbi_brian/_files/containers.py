"""Array files: NumPy, MATLAB and HDF5. Most can hold several named arrays."""

import math
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, TYPE_CHECKING, cast

import numpy as np

from .._imports import require
from .._memory import require_room
from .._types import Numbers
from .clocks import is_clock_name
from .request import PICKLE_REASON, Request, Stored, listing, shape_text

_PICKLED = f"holds an object array (a pickle), {PICKLE_REASON}"

if TYPE_CHECKING:
    import h5py


@dataclass
class _Entry:
    """An array that is read only if it is chosen."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], Numbers]

    @property
    def is_candidate(self) -> bool:
        numeric = self.dtype.kind in "biufc" or bool(self.dtype.names)
        return numeric and not self.dtype.hasobject and math.prod(self.shape) > 1

    @property
    def is_vector(self) -> bool:
        return not self.dtype.names and sum(side > 1 for side in self.shape) < 2


def read_npy(request: Request) -> Stored:
    with request.reading("a .npy file"), request.path.open("rb") as file:
        entry = _Entry(*_npy_header(file), partial(np.load, request.path, allow_pickle=False))
    return _load(request, entry, "npy")


def read_npz(request: Request) -> Stored:
    with request.reading("a .npz file"):
        archive = zipfile.ZipFile(request.path)
    with archive:
        with request.reading("a .npz file"):
            entries = dict(_npz_entries(archive))
        if not entries:
            raise request.error("is a zip archive with no NumPy arrays in it; unpack it first")
        if {"format", "shape", "data"} < entries.keys() and entries.keys() & {"indptr", "row"}:
            sparse = require("scipy.sparse", "files")
            with request.reading("a sparse matrix"):
                entries = {"data": _held(sparse.load_npz(request.path))}
        return _load(request, _choose(request, entries), "npz")


def read_mat(request: Request) -> Stored:
    matlab = require("scipy.io", "files")
    with request.reading("a MATLAB file"), request.path.open("rb") as file:
        variables = matlab.loadmat(file, struct_as_record=False)
    entries = {
        key: entry
        for name, value in variables.items()
        if not name.startswith("__")
        for key, entry in _mat_entries(name, value)
    }
    return _load(request, _choose(request, entries), "mat")


def read_mat73(request: Request) -> Stored:
    return _read_hierarchy(request, "mat", _mat73_entries)


def read_hdf5(request: Request) -> Stored:
    return _read_hierarchy(request, "hdf5", _hdf5_entries)


def _read_hierarchy(
    request: Request, format: str, walk: Callable[["h5py.Group"], Iterator[tuple[str, _Entry]]]
) -> Stored:
    h5py = require("h5py", "files")
    with request.reading("an HDF5 file"):
        file = h5py.File(request.path, "r")
    with file:
        with request.reading("an HDF5 file"):
            entries = dict(walk(file))
        return _load(request, _choose(request, entries), format)


def _choose(request: Request, entries: dict[str, _Entry]) -> _Entry:
    found = {name: entry for name, entry in entries.items() if entry.is_candidate}
    if request.key is not None:
        for spelling in (request.key, request.key.strip("/"), request.key.replace(".", "/")):
            if spelling in entries:
                return entries[spelling]
        raise request.error(f"has no array {request.key!r}; it holds {_contents(found)}")
    if not found:
        if any(entry.dtype.hasobject for entry in entries.values()):
            raise request.error(_PICKLED)
        raise request.error(
            "holds no array of numbers, at most scalars, text or objects such as MATLAB tables; "
            "save the data as a plain matrix"
        )
    likely = {
        name: entry
        for name, entry in found.items()
        if not entry.is_vector
        or (request.role == "stimulus" and not is_clock_name(name.rpartition("/")[2]))
    } or found
    if len(likely) > 1:
        example = request.option("key", max(likely, key=lambda key: math.prod(likely[key].shape)))
        raise request.error(f"holds several arrays, {_contents(found)}; choose one, as {example}")
    return next(iter(likely.values()))


def _contents(entries: dict[str, _Entry]) -> str:
    described = (f"{name!r} ({shape_text(entry.shape)})" for name, entry in entries.items())
    return listing(described) or "no array of numbers"


def _load(request: Request, entry: _Entry, format: str) -> Stored:
    if entry.dtype.hasobject:
        raise request.error(_PICKLED if format.startswith("np") else "that entry is not numbers")
    size = math.prod(entry.shape) * (entry.dtype.itemsize + 16)
    require_room({str(request.file): (size, "save a part of the array and read that")})
    with request.reading("an array"):
        values = entry.read()
        values = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
    fields = values.dtype.names
    if fields == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    elif fields and values.ndim == 1:
        names = [name for name in fields if values.dtype[name].kind in "biufc"]
        if names:
            table = np.column_stack([values[name] for name in names])
            return Stored(table, format, names=[[name] for name in names])
    return Stored(values, format)


def _held(value: Numbers) -> _Entry:
    return _Entry(value.shape, value.dtype, lambda: value)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        file
    )
    return shape, dtype


def _npz_entries(archive: zipfile.ZipFile) -> Iterator[tuple[str, _Entry]]:
    def read(member: str) -> Numbers:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                yield member.removesuffix(".npy"), _Entry(*_npy_header(file), partial(read, member))


def _mat_entries(name: str, value: object) -> Iterator[tuple[str, _Entry]]:
    """The arrays in a variable, through any structs and cells."""
    if hasattr(value, "_fieldnames"):
        for field in value._fieldnames:
            yield from _mat_entries(f"{name}/{field}", getattr(value, field))
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for index, item in enumerate(value.ravel(order="F")):
            yield from _mat_entries(name if value.size == 1 else f"{name}/{index}", item)
    elif hasattr(value, "dtype") and not value.dtype.hasobject:
        yield name, _held(cast(Numbers, value))


def _hdf5_entries(file: "h5py.Group") -> Iterator[tuple[str, _Entry]]:
    names: list[str] = []
    file.visit(names.append)
    for name in names:
        node = file[name]
        if getattr(node, "shape", None) is not None and not node.dtype.hasobject:
            yield name, _Entry(node.shape, node.dtype, partial(node.__getitem__, ()))


def _mat73_entries(node: "h5py.HLObject", name: str = "") -> Iterator[tuple[str, _Entry]]:
    """The arrays under a node, with the axes that MATLAB reverses on disk turned back."""
    attributes = node.attrs
    if "MATLAB_object_decode" in attributes or attributes.get("MATLAB_empty"):
        return
    if "MATLAB_sparse" in attributes:
        if "data" in node:
            shape = (int(attributes["MATLAB_sparse"]), len(node["jc"]) - 1)
            yield name, _Entry(shape, node["data"].dtype, partial(_mat73_sparse, node, shape))
    elif hasattr(node, "keys"):
        for field in node:
            if not field.startswith("#"):
                yield from _mat73_entries(node[field], f"{name}/{field}".lstrip("/"))
    elif node.dtype.hasobject:
        for index, link in enumerate(node[()].ravel()):
            yield from _mat73_entries(node.file[link], f"{name}/{index}" if node.size > 1 else name)
    elif attributes.get("MATLAB_class") not in (b"char", "char"):
        yield name, _Entry(node.shape[::-1], node.dtype, lambda: node[()].T)


def _mat73_sparse(group: "h5py.Group", shape: tuple[int, int]) -> Numbers:
    parts = tuple(group[part][()] for part in ("data", "ir", "jc"))
    return require("scipy.sparse", "files").csc_matrix(parts, shape=shape)
