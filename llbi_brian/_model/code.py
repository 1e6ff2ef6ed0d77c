"""A code over time: what the reference's solution and a network's run have in common."""

import os
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._archive import Archive
from .._checks import Array, Time, as_time

if TYPE_CHECKING:
    from .models import Model


@dataclass(frozen=True, eq=False, repr=False)
class Code:
    """The code `u` (T * hold, n) of a `stimulus` (T, m). `start` counts the steps before it."""

    model: "Model"
    stimulus: Array
    hold: int
    start: int
    u: Array

    @property
    def t(self) -> Time:
        """The time at the end of each step."""
        return as_time(self._seconds)

    @property
    def u_on(self) -> Array:
        """The on neurons' part of u = u_on - u_off."""
        return np.maximum(self.u, 0)

    @property
    def u_off(self) -> Array:
        """The off neurons' part of u = u_on - u_off."""
        return np.maximum(-self.u, 0)

    @property
    def active(self) -> NDArray[np.bool_]:
        """Which coefficients are active at each step, shaped like `u`."""
        return (self.u > self._active_above) | (self.u < -self._active_above)

    @property
    def reconstruction(self) -> Array:
        """A u at each step, (T * hold, m)."""
        return self.u @ self.model.dictionary.T

    @property
    def frame_means(self) -> Array:
        """The mean of u over the steps for which each stimulus row was held, (T, n)."""
        return self.u.reshape(len(self.stimulus), self.hold, -1).mean(axis=1)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one pickle-free file, atomically. `llbi_brian.load` reads it."""
        archive = Archive(type(self).__name__.lower(), {"hold": self.hold, "start": self.start})
        archive.arrays |= {"stimulus": self.stimulus, "u": self.u}
        self.model._write_to(archive)
        self._write_to(archive)
        archive.write(path)

    @property
    def _seconds(self) -> Array:
        return (self.start + 1.0 + np.arange(len(self.u))) * self.model._step

    @property
    def _active_above(self) -> float:
        return 0.0

    def _write_to(self, archive: Archive) -> None:
        """Add what the subclass holds besides."""

    def _summary(self) -> dict[str, Any]:
        held = f" ({len(self.stimulus)} rows, hold {self.hold})" if self.hold > 1 else ""
        return {"model": self.model, "steps": f"{len(self.u)}{held}"}

    def __repr__(self) -> str:
        lines = [f"  {name:<9} {value}" for name, value in self._summary().items()]
        return "\n".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        return html_table([type(self).__name__, ""], [[*row] for row in self._summary().items()])


def html_table(head: list[str], rows: list[list[Any]]) -> str:
    def line(tag: str, cells: list[Any]) -> str:
        style = 'style="text-align:left"'
        return "<tr>" + "".join(f"<{tag} {style}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"

    return f"<table>{line('th', head)}{''.join(line('td', row) for row in rows)}</table>"
