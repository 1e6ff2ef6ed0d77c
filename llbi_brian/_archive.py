"""The container of everything that users save: a .npz of arrays with a JSON header."""

import json
import os
import platform
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import __version__
from ._atomic import replacing

FORMAT_VERSION = 1
_HEADER = "llbi_brian"


@cache
def library_versions() -> dict[str, str]:
    libraries = {"brian2": metadata.version("brian2"), "numpy": np.__version__}
    return {"llbi_brian": __version__, "python": platform.python_version(), **libraries}


@dataclass
class Archive:
    """What one file holds: its `kind`, JSON-ready `fields` and named `arrays`."""

    kind: str
    fields: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)

    def under(self, folder: str) -> dict[str, NDArray[Any]]:
        """The arrays named ``folder/...``, by the rest of their names."""
        prefix = f"{folder}/"
        return {k.removeprefix(prefix): v for k, v in self.arrays.items() if k.startswith(prefix)}

    def write(self, path: str | os.PathLike[str]) -> None:
        header = {"format": FORMAT_VERSION, "kind": self.kind, "versions": library_versions()}
        arrays = {_HEADER: np.array(json.dumps(header | self.fields)), **self.arrays}
        # The fastest compression: a sparse code shrinks almost as well, in a fraction of the time.
        with (
            replacing(path) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle,
        ):
            for name, array in arrays.items():
                with bundle.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Archive":
        with Path(path).expanduser().open("rb") as file:
            if not b"PK".startswith(file.read(2)):
                raise _foreign(path)
            try:
                with zipfile.ZipFile(file) as bundle:
                    ours = f"{_HEADER}.npy" in bundle.namelist()
                    fields = json.loads(str(_member(bundle, f"{_HEADER}.npy"))) if ours else {}
                    readable = ours and fields["format"] <= FORMAT_VERSION
                    names = bundle.namelist() if readable else []
                    arrays = {name.removesuffix(".npy"): _member(bundle, name) for name in names}
            except _DAMAGE as error:
                raise ValueError(
                    f"{path} is truncated or damaged ({error}); copy or save it again"
                ) from error
        if not ours:
            raise _foreign(path)
        if not readable:
            raise ValueError(
                f"{path} has format {fields['format']}, newer than format {FORMAT_VERSION} "
                f"that llbi_brian {__version__} reads; upgrade llbi_brian"
            )
        del arrays[_HEADER]
        return cls(fields.pop("kind"), fields, arrays)


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def _member(bundle: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with bundle.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _foreign(path: str | os.PathLike[str]) -> ValueError:
    return ValueError(
        f"{path} was not saved by llbi_brian; read data with load_stimulus or load_dictionary"
    )
