"""How well a code stands for its stimulus, or for another code. Large ones go block by block."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._types import Array
from .code import Code, active_in
from .definition import dictionary_of

_VALUES_AT_ONCE = 1 << 19


def row_blocks(array: Array, first: int = 0) -> Iterator[slice]:
    length = max(1, _VALUES_AT_ONCE // array.shape[1])
    for start in range(first, len(array), length):
        yield slice(start, min(start + length, len(array)))


def _largest(array: Array) -> float:
    """A unit in which squares neither overflow nor vanish."""
    return float(max(array.max(), -array.min())) or 1.0


def deviation(pairs: Sequence[tuple[Array, Array]]) -> float:
    """||u - reference|| / ||reference||, over all these pairs of them."""
    unit, error, size = max(_largest(reference) for _, reference in pairs), 0.0, 0.0
    for u, reference in pairs:
        for rows in row_blocks(u):
            difference, expected = (u[rows] - reference[rows]) / unit, reference[rows] / unit
            error += float(np.einsum("ij,ij", difference, difference))
            size += float(np.einsum("ij,ij", expected, expected))
    return math.sqrt(error / size) if size else math.inf if error else 0.0


def _relative_errors(code: Code, targets: Array, estimate: Callable[[Array], Array]) -> Array:
    """||target - estimate(u)||^2 / ||target||^2 at each step; NaN where the target is zero."""
    hold, unit, errors = len(code.u) // len(targets), _largest(targets), np.empty(len(code.u))
    for rows in row_blocks(code.u):
        target = targets[np.arange(rows.start, rows.stop) // hold] / unit
        error = np.square(target - estimate(code.u[rows]) / unit).sum(axis=1)
        size = np.square(target).sum(axis=1)
        errors[rows] = error / np.where(size > 0, size, np.nan)
    return errors


def stimulus_errors(code: Code) -> Array:
    """The paper's E_f at each step."""
    return _relative_errors(code, code.stimulus, dictionary_of(code.model).synthesise)


def code_errors(code: Code, truth: Array) -> Array:
    """The paper's E_u at each step."""
    return _relative_errors(code, truth, lambda u: u)


def active_counts(code: Code) -> Array:
    blocks = (active_in(code, rows) for rows in row_blocks(code.u))
    return np.concatenate([np.count_nonzero(block, axis=1) for block in blocks]).astype(float)


def mean(values: Array) -> float | None:
    defined = values[~np.isnan(values)]
    return float(defined.mean()) if defined.size else None
