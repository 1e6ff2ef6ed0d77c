"""How large the reference's code gets. Nothing else of the reference reaches a run."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._errors import DivergenceError
from .._model.iteration import Iteration, State, advance, pieces
from .._spikes.firing import WINDOW
from .._types import Array
from .setup import Setup

_VALUES_AT_ONCE = 1 << 20


@dataclass(frozen=True, kw_only=True)
class Scale:
    """How large the reference's code gets."""

    #: The root mean square of the active coefficients.
    typical: float
    peak: float
    #: The largest mean of a coefficient's size over 100 ms, if it was asked for; or else `peak`.
    sustained: float
    #: The largest change in one step.
    fastest: float
    #: The mean over steps of sum |u|, and of sum |change of u|.
    total: float
    total_change: float
    #: The Euler steps per step that the continuous equation needed to be stable.
    stiffness: int = 1


def measure(setup: Setup, stimulus: Array, hold: int, keep: Array | None = None) -> Scale:
    """Run the reference for its scale, and `keep` its u if asked. It may diverge, as `solve`."""
    whole_step = setup.iteration
    window = max(1, round(WINDOW / setup.step)) if setup.is_rate_limited else 0
    try:
        return _measure(whole_step, stimulus, hold, window, keep)
    except DivergenceError as error:
        if setup.clocked:
            raise
        divergence = error
    # The equation is stable at any eta, so only the discrete steps were too coarse.
    for parts in (4, 16, 64, 256):
        share = whole_step.input_weight(parts)
        finer = replace(
            whole_step,
            alpha=whole_step.alpha ** (1 / parts),
            eta=whole_step.eta * share,
            kappa=whole_step.kappa and whole_step.kappa * float(share),
        )
        try:
            scale = _measure(finer, stimulus, hold * parts, window * parts)
        except DivergenceError:
            continue
        faster = {"fastest": scale.fastest * parts, "total_change": scale.total_change * parts}
        return replace(scale, stiffness=parts, **faster)
    raise divergence


def _measure(
    iteration: Iteration, stimulus: Array, hold: int, window: int, keep: Array | None = None
) -> Scale:
    n = iteration.dictionary.shape[1]
    state, last = State(np.zeros(n)), np.zeros((1, n))
    unit = float(np.abs(stimulus).max()) or 1.0
    squares = peak = fastest = total = total_change = 0.0
    active, sustained = 0, _Sustained(n, min(window, len(stimulus) * hold))
    for rows in pieces(stimulus, hold, max(1, _VALUES_AT_ONCE // n)):
        u, state = advance(iteration, state, rows, 1)
        if keep is not None:
            keep[state.steps - len(u) : state.steps] = u
        if window:
            sustained.add(u)
        change, last = np.abs(np.diff(u, axis=0, prepend=last)), u[-1:]
        sizes = np.abs(u[u != 0])
        active += len(sizes)
        squares += float(np.square(sizes / unit).sum())
        peak, fastest = max(peak, sizes.max(initial=0)), max(fastest, change.max())
        total, total_change = total + sizes.sum(), total_change + change.sum()
    typical = unit * math.sqrt(squares / active) if active else unit
    return Scale(
        typical=typical,
        peak=peak,
        sustained=sustained.largest if window else peak,
        fastest=fastest,
        total=total / state.steps,
        total_change=total_change / state.steps,
    )


class _Sustained:
    """The largest mean of |u| over `window` steps, which moves on by about a tenth at a time."""

    def __init__(self, atoms: int, window: int) -> None:
        self._width = max(1, window // 10)
        self._sums = np.zeros((max(1, window // self._width), atoms))
        self._steps, self.largest = 0, 0.0

    def add(self, u: Array) -> None:
        while len(u):
            place, filled = divmod(self._steps, self._width)
            part, u = u[: self._width - filled], u[self._width - filled :]
            newest = self._sums[place % len(self._sums)]
            newest[:] = np.abs(part).sum(axis=0) + (newest if filled else 0)
            self._steps += len(part)
            mean = self._sums.sum(axis=0).max() / (len(self._sums) * self._width)
            self.largest = max(self.largest, float(mean))
