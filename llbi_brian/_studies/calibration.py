"""Finding the threshold that gives a wanted sparsity."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import number, whole
from .._errors import DivergenceError
from .._model.definition import checked_stimulus
from .._model.models import LLBI
from .._model.reference import Model, checked_model
from .._results.metrics import active_counts, mean, stimulus_errors
from .._types import Array, Quantity

_AIM, _ACCEPTED = 0.01, 0.03
_MOST_TRIES = 40
AnyModel = TypeVar("AnyModel", bound=Model)
#: A threshold, and the ratio of its active count to the one wanted; both as logarithms.
Trial: TypeAlias = tuple[float, float]


def calibrate(
    model: AnyModel,
    stimulus: ArrayLike,
    active: float,
    *,
    best_of: Mapping[str, Sequence[Quantity]] | None = None,
    hold: int = 1,
    skip: int = 0,
) -> AnyModel:
    """A copy of `model` whose threshold gives `active` coefficients on average, within 3%.

    It adjusts LLBI's gamma or SLCA's threshold, using the reference. An array of thresholds
    keeps its proportions.

    Parameters
    ----------
    model : LLBI or SLCA
    stimulus : (T, m) array
    active : float
    best_of : dict of lists
        Other parameters to try, such as ``{"rate": [0.1, 0.3, 0.5]}``. Each combination is
        calibrated, and the one with the lowest E_f is returned.
    hold : int
        Steps for which each row is shown. Only the last of them is judged, as in the paper.
    skip : int
        Rows at the start to leave out.

    Raises
    ------
    ValueError
        If no threshold gives that sparsity.
    DivergenceError
        If the model diverges before it gets there.

    Examples
    --------
    >>> problem = lb.synthetic()
    >>> model = lb.calibrate(lb.LLBI(problem.dictionary), problem.stimulus, active=20)
    >>> round(float(model.solve(problem.stimulus).active.sum(axis=1).mean()))
    20
    """
    rows, hold = checked_stimulus(checked_model(model), stimulus), whole("hold", hold)
    active = number("active", active, 0, model.dictionary.shape[1], above=True)
    judged = slice((whole("skip", skip, 0, len(rows) - 1) + 1) * hold - 1, None, hold)
    options = dict(best_of or {})
    if not all(np.ndim(values[:1]) and len(values) for values in options.values()):
        raise ValueError(f"best_of must map names to lists that are not empty, got {best_of!r}")
    search = _Search(rows, hold, judged, active, float(np.abs(rows).max()) or 1.0)
    found, failures = [], []
    for values in itertools.product(*options.values()):
        candidate = model.replace(**dict(zip(options, values, strict=True)))
        try:
            found.append(search.run(candidate))
        except (DivergenceError, ValueError) as failure:
            failures.append(failure)
    if not found:
        raise failures[0]
    return min(found, key=lambda result: result[0])[1]


@dataclass
class _Search:
    rows: Array
    hold: int
    judged: slice
    active: float
    #: Where the next search starts: at the last one's answer.
    start: float

    def run(self, model: AnyModel) -> tuple[float, AnyModel]:
        """The calibrated model and its E_f, by a bracketed secant search in log-log."""
        name = "gamma" if isinstance(model, LLBI) else "threshold"
        given = getattr(model, name)
        shape = given / np.max(given) if np.any(given) else 1.0
        low: Trial | None = None
        high: Trial | None = None
        closest: tuple[float, float, AnyModel, float] = (math.inf, math.nan, model, math.nan)
        level, diverged = math.log(self.start), None
        for attempt in range(_MOST_TRIES):
            trial = model.replace(**{name: math.exp(level) * shape})
            try:
                count, error = self._measure(trial)
            except DivergenceError as failure:
                # Too many coefficients are active at once, so the threshold is too low.
                count, error, diverged = math.inf, math.inf, failure
            miss = math.log(count / self.active) if count else -math.inf
            if abs(count / self.active - 1) < closest[0]:
                closest = abs(count / self.active - 1), error, trial, level
            low, high = ((level, miss), high) if miss > 0 else (low, (level, miss))
            if closest[0] <= _AIM or _has_closed(low, high):
                break
            level = _next_level(low, high, attempt)
        if closest[0] > _ACCEPTED:
            raise diverged or ValueError(
                f"no {name} gives active={self.active:g} on this stimulus; "
                f"the closest is {closest[0]:.0%} off, so ask for another number"
            )
        self.start = math.exp(closest[3])
        return closest[1], closest[2]

    def _measure(self, model: Model) -> tuple[float, float]:
        solution = model.solve(self.rows, self.hold)
        error = mean(stimulus_errors(solution)[self.judged])
        return float(active_counts(solution)[self.judged].mean()), error or 0.0


def _has_closed(low: Trial | None, high: Trial | None) -> bool:
    """Whether the bracket is too narrow to hold an answer. A divergence is a sharp edge."""
    return bool(low and high and high[0] - low[0] < (0.01 if low[1] == math.inf else 1e-4))


def _next_level(low: Trial | None, high: Trial | None, attempt: int) -> float:
    if low is None or high is None:
        level, miss = next(end for end in (low, high) if end)
        return float(level + np.clip(2 * miss * (attempt + 1), -2, 2))
    share = low[1] / (low[1] - high[1]) if math.isfinite(low[1] - high[1]) else 0.5
    return float(low[0] + np.clip(share, 0.1, 0.9) * (high[0] - low[0]))
