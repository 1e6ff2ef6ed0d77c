"""A quick look at a code, at a few of its steps, for signs that it is of no use."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from .._types import Array
from .code import Code, grain_of, settling_steps
from .definition import dictionary_of
from .errors import row_blocks

#: The E_f beyond which a code explains almost nothing; and beyond which it is poor.
USELESS, POOR = 0.8, 0.4
SILENT, RUNS_AWAY, OSCILLATES = "is silent", "runs away", "oscillates"
EXPLAINS_NOTHING, UNSETTLED = "explains almost nothing", "never settles"
#: One look for so many steps keeps their cost to a few percent of any run's.
STEPS_PER_LOOK = 64
_FEWEST_LOOKS, _MOST_LOOKS = 6, 10
_is_unjudged = ContextVar("is_unjudged", default=False)


@dataclass(frozen=True, kw_only=True)
class Vitals:
    """Means over rows, as shares of a row's energy, in which each row counts by its energy."""

    #: The norm of the whole stimulus.
    size: float = 0.0
    fired: bool = False
    #: E_f at the end of a row's steps, and halfway through them.
    error: float = 0.0
    halfway_error: float = 0.0
    #: The share of rows in which a step takes back much of the one before.
    ringing: float = 0.0
    #: How much the stimulus changed in those steps, and from one row to the next.
    input_change: float = 0.0
    jump: float = 0.0
    #: The stimulus that was coded worst, and the row of it.
    worst: tuple[Array, int] = field(default_factory=lambda: (np.empty((0, 0)), 0), compare=False)

    @property
    def symptom(self) -> str | None:
        if not self.size:
            return None
        if not self.fired:
            return SILENT
        if not self.error < 10:
            return RUNS_AWAY
        if self.ringing >= 0.4:
            return OSCILLATES
        if self.error > USELESS:
            return EXPLAINS_NOTHING
        is_behind = self.error > POOR and self.is_improving
        return UNSETTLED if is_behind or (self.error > 0.1 and self.input_change > 0.6) else None

    @property
    def is_improving(self) -> bool:
        return self.halfway_error > self.error + 0.1

    def joined(self, other: "Vitals") -> "Vitals":
        size = math.hypot(self.size, other.size)
        share = (other.size / size) ** 2 if size else 0.0
        means = {
            name: (1 - share) * getattr(self, name) + share * getattr(other, name)
            for name in ("error", "halfway_error", "ringing", "input_change", "jump")
        }
        worst = other.worst if other.error >= self.error else self.worst
        return Vitals(size=size, fired=self.fired or other.fired, worst=worst, **means)


@contextmanager
def unjudged() -> Iterator[None]:
    """For measurements of cells, whose code is not meant to stand for the stimulus."""
    token = _is_unjudged.set(True)
    try:
        yield
    finally:
        _is_unjudged.reset(token)


def vitals_of(codes: Sequence[Code], grain: float | None = None, looks: int = 0) -> Vitals:
    """Of codes of one model and hold. Those of spikes, each worth `grain`, are averaged first."""
    if _is_unjudged.get():
        return Vitals()
    first = codes[0]
    hold, grain = first.hold, grain_of(first) if grain is None else grain
    stimulus = first.stimulus if len(codes) == 1 else np.vstack([code.stimulus for code in codes])
    if not (unit := float(max(stimulus.max(), -stimulus.min()))):
        return Vitals()
    energies = np.concatenate(
        [np.square(stimulus[rows] / unit).sum(1) for rows in row_blocks(stimulus)]
    )
    total, ends = energies.cumsum(), np.cumsum([len(code.stimulus) for code in codes])
    looks = looks or min(max(len(stimulus) * hold // STEPS_PER_LOOK, _FEWEST_LOOKS), _MOST_LOOKS)
    chosen = np.searchsorted(total, (np.arange(looks) + 0.5) * total[-1] / looks)
    chosen, weights = np.unique(chosen, return_counts=True)
    owners = np.searchsorted(ends, chosen, "right").tolist()
    places = [
        (codes[k], int(row - ends[k] + len(codes[k].stimulus)))
        for k, row in zip(owners, chosen, strict=True)
    ]

    with np.errstate(over="ignore", invalid="ignore"):
        parts, shown = zip(*(_look(code, row, grain) for code, row in places), strict=True)
        u, (f, before, previous) = np.array(parts) / unit, np.array(shown).swapaxes(0, 1) / unit
        settled, halfway, change, earlier = (
            dictionary_of(first.model).synthesise(u[:, :4]).swapaxes(0, 1)
        )
        errors = _dot(f - settled) / energies[chosen]
        shares = weights / looks / energies[chosen]
        input_change = float(shares @ _dot(f - before))
        swings = -_dot(change, earlier) / energies[chosen]
        # Random spikes swing too: by their variance, which feedback can amplify tenfold.
        is_noise = -weights @ _dot(u[:, 2], u[:, 3]) < 20 * grain / unit * weights @ np.abs(
            u[:, 4]
        ).sum(1)
        code, row = places[int(errors.argmax())]
        return Vitals(
            size=unit * math.sqrt(total[-1]),
            fired=bool(u.any()) or any(code.u.any() for code in codes),
            error=float(weights @ errors / looks),
            halfway_error=float(shares @ _dot(f - halfway)),
            ringing=0.0
            if is_noise
            else float(weights @ (swings > 0.04 + 4 * input_change) / looks),
            input_change=input_change,
            jump=float(shares @ _dot(f - previous)),
            worst=(code.stimulus, row),
        )


def _dot(a: Array, b: Array | None = None) -> Array:
    return np.einsum("ij,ij->i", a, a if b is None else b)


def _look(code: Code, row: int, grain: float) -> tuple[list[Array], list[Array]]:
    """u when settled, halfway, its last two changes and at last; f now, two steps and a row ago."""
    hold, end = code.hold, (row + 1) * code.hold
    width = hold - settling_steps(hold) if grain else 1
    tail = code.u[max(end - max(width, 3), 0) : end]
    middle = end - hold // 2
    halfway = code.u[max(middle - width, end - hold) : middle]
    earlier, previous, last = tail[-3:] if len(tail) > 2 else [tail[-1]] * 3
    means = [rows[0] if len(rows) == 1 else rows.mean(axis=0) for rows in (tail[-width:], halfway)]
    shown = [code.stimulus[max(each, 0)] for each in (row, (end - 3) // hold, row - 1)]
    return [*means, last - previous, previous - earlier, last], shown
