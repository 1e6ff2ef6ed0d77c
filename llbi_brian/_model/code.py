"""A code over time: what the reference's solution and a network's run have in common."""

from dataclasses import dataclass

import numpy as np

from .._archive import Archive
from .._checks import as_time
from .._display import html_table
from .._types import Array, FilePath, Mask, Time
from .definition import Definition, dictionary_of, step_of, write_model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Code:
    """The code `u` (T * hold, n) of a `stimulus` (T, m). `start` counts the steps before it."""

    model: Definition
    stimulus: Array
    hold: int
    start: int
    u: Array

    @property
    def t(self) -> Time:
        """The time at the end of each step."""
        return as_time(step_ends(self))

    @property
    def u_on(self) -> Array:
        """The on neurons' part of u = u_on - u_off."""
        return np.maximum(self.u, 0)

    @property
    def u_off(self) -> Array:
        """The off neurons' part of u = u_on - u_off."""
        return np.maximum(-self.u, 0)

    @property
    def active(self) -> Mask:
        """Which coefficients are active at each step, shaped like `u`."""
        return active_in(self, slice(None))

    @property
    def reconstruction(self) -> Array:
        """A u at each step, (T * hold, m)."""
        return dictionary_of(self.model).synthesise(self.u)

    @property
    def frame_means(self) -> Array:
        """The mean of u over the steps for which each stimulus row was held, (T, n)."""
        return self.u.reshape(len(self.stimulus), self.hold, -1).mean(axis=1)

    def save(self, path: FilePath) -> None:
        """Write one pickle-free file, atomically. `llbi_brian.load` reads it."""
        archive = Archive(type(self).__name__.lower(), {"hold": self.hold, "start": self.start})
        archive.arrays |= {"stimulus": self.stimulus, "u": self.u}
        write_model(self.model, archive)
        self._write_to(archive)
        archive.write(path)

    def _active_above(self) -> float:
        return 0.0

    def _write_to(self, archive: Archive) -> None:
        """Add what the subclass holds besides."""

    def _summary(self) -> dict[str, object]:
        held = f" ({len(self.stimulus)} rows, hold {self.hold})" if self.hold > 1 else ""
        return {"model": self.model, "steps": f"{len(self.u)}{held}"}

    def __repr__(self) -> str:
        lines = [f"  {name:<9} {value}" for name, value in self._summary().items()]
        return "\n".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        return html_table([type(self).__name__, ""], self._summary().items())


def step_ends(code: Code) -> Array:
    """The time at the end of each step, in seconds."""
    return (code.start + 1.0 + np.arange(len(code.u))) * step_of(code.model)


def active_in(code: Code, steps: slice) -> Mask:
    u, least = code.u[steps], code._active_above()
    return (u > least) | (u < -least)
