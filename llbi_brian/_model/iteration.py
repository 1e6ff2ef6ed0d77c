"""The one iteration behind LLBI and SLCA, in NumPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import DivergenceError
from .._inputs.dictionaries import Dictionary, Kronecker

#: A reconstruction this many times the largest stimulus value so far has diverged.
RUNAWAY = 1e3


@dataclass(frozen=True, eq=False)
class Iteration:
    """v <- alpha v + eta A^T (f - A u) + kappa u, then u <- shrink(v, gamma)."""

    dictionary: Dictionary
    alpha: Any
    eta: Any
    gamma: Any
    kappa: float
    nonnegative: bool
    #: Words the setting that would have been stable. It is costly, so it is put off.
    advice: Callable[[], str]

    def shrink(self, v: Array) -> Array:
        below = np.minimum(v, self.gamma)
        return v - (below if self.nonnegative else np.maximum(below, -self.gamma))

    def input_weight(self, substeps: int) -> Any:
        """The share of a step's input that enters in each of its `substeps` time steps."""
        lost = 1 - np.asarray(self.alpha)
        with np.errstate(invalid="ignore"):
            return np.where(lost > 0, self.leak_per(substeps) / lost, 1 / substeps)

    def leak_per(self, substeps: int) -> Any:
        """1 - alpha^(1 / substeps), to full precision."""
        with np.errstate(divide="ignore"):
            return -np.expm1(np.log(self.alpha) / substeps)


@dataclass(frozen=True, eq=False)
class State:
    """Where an iteration stands: its voltages, its steps so far and the largest input so far."""

    v: Array
    steps: int = 0
    largest_input: float = 0.0


def advance(
    iteration: Iteration, state: State, stimulus: Array, hold: int, *, voltages: bool = False
) -> tuple[Array, State]:
    """Run over `stimulus`. Returns u (or v) at every step, and the state at the end."""
    synthesise, analyse = _products(iteration.dictionary)
    v, largest = state.v.copy(), state.largest_input
    u = iteration.shrink(v)
    reconstruction = synthesise(u)
    rows = np.empty((len(stimulus) * hold, len(v)))
    with np.errstate(over="ignore", invalid="ignore"):
        for step, row in enumerate(rows):
            if step % hold == 0:
                f = stimulus[step // hold]
                largest = max(largest, float(np.abs(f).max()))
            v *= iteration.alpha
            v += iteration.eta * analyse(f - reconstruction)
            if iteration.kappa:
                v += iteration.kappa * u
            u = iteration.shrink(v)
            reconstruction = synthesise(u)
            if not np.abs(reconstruction).max() <= RUNAWAY * largest:
                raise DivergenceError(
                    f"the model diverged at step {state.steps + step}; {iteration.advice()}"
                )
            row[:] = v if voltages else u
    return rows, State(v, state.steps + len(rows), largest)


def _products(dictionary: Dictionary) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """The maps u -> A u and r -> A^T r."""
    if not isinstance(dictionary, Kronecker):
        return dictionary.dot, dictionary.T.dot
    left, right = dictionary.left, dictionary.right
    left_t, right_t = left.T.copy(), right.T.copy()
    return (
        lambda u: left.dot(u.reshape(len(left_t), -1)).dot(right_t).ravel(),
        lambda r: left_t.dot(r.reshape(len(left), -1).dot(right)).ravel(),
    )


def rounded_down(value: float) -> float:
    """`value` cut to two significant digits, for advice that must not overshoot."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")
