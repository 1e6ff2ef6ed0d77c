"""Opening whatever was saved."""

from collections.abc import Callable
from typing import TypeAlias

from .._archive import Archive
from .._model.models import read_model
from .._model.reference import ReferenceStream, Solution, read_state, solution
from .._results.run import Run, read_run
from .._types import FilePath
from .stream import Stream, read_stream

Saved: TypeAlias = Run | Solution | Stream | ReferenceStream


def _read_solution(archive: Archive) -> Solution:
    arrays, state = archive.arrays, read_state(archive)
    hold = archive.fields["hold"]
    return solution(read_model(archive), arrays["stimulus"], hold, arrays["u"], state)


_READERS: dict[str, Callable[[Archive], Saved]] = {
    "run": read_run,
    "solution": _read_solution,
    "stream": read_stream,
    "reference stream": lambda archive: ReferenceStream(read_model(archive), read_state(archive)),
}


def load(path: FilePath) -> Saved:
    """Open a file that ``save`` wrote: a run, a reference solution, or a stream to resume.

    Raises
    ------
    ValueError
        If the file is damaged, is of a newer format, or was not written by llbi_brian.
    """
    archive = Archive.read(path)
    try:
        return _READERS[archive.kind](archive)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from error
