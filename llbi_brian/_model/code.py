"""A code over time: what the reference's solution and a network's run have in common."""

from dataclasses import dataclass

import numpy as np

from .._archive import Archive
from .._checks import as_time
from .._display import html_table, text_table
from .._exports.contents import Contents, Signal
from .._spikes.table import SpikeTable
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

    @property
    def frame_reconstruction(self) -> Array:
        """Each stimulus row as it is rebuilt from the settled code, (T, m).

        That is the mean of u over the last third of the row's steps. The command writes this.
        """
        return dictionary_of(self.model).synthesise(settled_code(self))

    def save(self, path: FilePath) -> None:
        """Write one pickle-free file, atomically. `llbi_brian.load` reads it."""
        archive = archive_of(self)
        write_model(self.model, archive)
        archive.write(path)

    def _contents(self) -> Contents:
        stimulus = np.repeat(self.stimulus, self.hold, axis=0)
        return Contents(
            signals={"u": Signal(self.u), "stimulus": Signal(stimulus)},
            description={name: str(value) for name, value in self._summary().items()},
            start=self.start,
            steps=len(self.u),
            step=step_of(self.model),
        )

    def _spike_table(self) -> SpikeTable | None:
        return None

    def _active_above(self) -> float:
        return 0.0

    def _write_to(self, archive: Archive) -> None:
        """Add what the subclass holds besides."""

    def _summary(self) -> dict[str, object]:
        held = f" ({len(self.stimulus)} rows, hold {self.hold})" if self.hold > 1 else ""
        return {"model": self.model, "steps": f"{len(self.u)}{held}"}

    def __repr__(self) -> str:
        return text_table(type(self).__name__, self._summary())

    def _repr_html_(self) -> str:
        return html_table([type(self).__name__, ""], self._summary().items())


def step_ends(code: Code) -> Array:
    """The time at the end of each step, in seconds."""
    return (code.start + 1.0 + np.arange(len(code.u))) * step_of(code.model)


def archive_of(code: Code) -> Archive:
    """All that a file keeps of it, but for the model."""
    archive = Archive(type(code).__name__.lower(), {"hold": code.hold, "start": code.start})
    archive.arrays |= {"stimulus": code.stimulus, "u": code.u}
    code._write_to(archive)
    return archive


def contents_of(code: Code) -> Contents:
    return code._contents()


def summary_of(code: Code) -> dict[str, object]:
    return code._summary()


def spike_table(code: Code) -> SpikeTable | None:
    """The spikes that it was decoded from, if any."""
    return code._spike_table()


def settling_steps(hold: int) -> int:
    """The steps that the code is given to catch up with a new row."""
    return 2 * hold // 3


def settled_code(code: Code) -> Array:
    by_row = code.u.reshape(len(code.stimulus), code.hold, -1)
    return by_row[:, settling_steps(code.hold) :].mean(axis=1)


def grain_of(code: Code) -> float:
    """What one spike adds to a step's u; zero without spikes."""
    return 2 * code._active_above()


def active_in(code: Code, steps: slice) -> Mask:
    u, least = code.u[steps], code._active_above()
    return (u > least) | (u < -least)
