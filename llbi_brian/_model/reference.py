"""The discrete reference, whole or chunk by chunk."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._archive import Archive
from .._checks import Array, whole
from .._memory import require_room
from .code import Code
from .iteration import State, advance

if TYPE_CHECKING:
    from .models import Model


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Code):
    """The reference's code `u`, (T * hold, n), with the `model` and `stimulus` behind it."""

    _before: State

    @cached_property
    def v(self) -> Array:
        """The voltages after each step, shaped like `u`. They are computed on first use."""
        iteration = self.model._iteration
        return advance(iteration, self._before, self.stimulus, self.hold, voltages=True)[0]

    def _write_to(self, archive: Archive) -> None:
        _write_state(self._before, archive)


class ReferenceStream:
    """The reference solver, online. `LLBI.stream` and `SLCA.stream` make one."""

    def __init__(self, model: "Model", state: State | None = None) -> None:
        self.model = model
        self._state = state or State(np.zeros(model.dictionary.shape[1]))

    @property
    def steps(self) -> int:
        """Steps taken so far."""
        return self._state.steps

    def push(self, chunk: ArrayLike, hold: int = 1) -> Solution:
        """Continue over the rows of `chunk`, (T, m) or (m,). A failed push changes nothing."""
        rows, hold, before = self.model._rows(chunk, "chunk"), whole("hold", hold), self._state
        way_out = "push shorter chunks through model.stream(), and keep only what you need"
        require_room({"u": (8.0 * len(rows) * hold * len(before.v), way_out)})
        u, self._state = advance(self.model._iteration, before, rows, hold)
        return Solution(self.model, rows, hold, before.steps, u, before)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the stream's state. `llbi_brian.load` resumes it."""
        archive = Archive("reference stream")
        self.model._write_to(archive)
        _write_state(self._state, archive)
        archive.write(path)


def _write_state(state: State, archive: Archive) -> None:
    archive.fields |= {"start": state.steps, "largest_input": state.largest_input}
    archive.arrays["state/v"] = state.v


def read_state(archive: Archive) -> State:
    fields = archive.fields
    return State(archive.arrays["state/v"], fields["start"], fields["largest_input"])
