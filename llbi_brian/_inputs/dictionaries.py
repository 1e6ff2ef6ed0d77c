"""Dictionaries: (m, n) matrices whose columns are the atoms."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from .._checks import Array, number, real_array, whole


class Kronecker(NDArrayOperatorsMixin):
    """The matrix ``np.kron(left, right)``, kept as its two factors.

    ``@`` applies it as two small products. ``np.asarray``, indexing and other arithmetic
    build the whole matrix.
    """

    ndim = 2

    def __init__(self, left: Array, right: Array) -> None:
        self.left, self.right = left, right
        self.shape = (left.shape[0] * right.shape[0], left.shape[1] * right.shape[1])

    @property
    def T(self) -> "Kronecker":
        return Kronecker(self.left.T, self.right.T)

    def __repr__(self) -> str:
        return f"<Kronecker dictionary: {self.shape[0]} channels x {self.shape[1]} atoms>"

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(np.kron(self.left, self.right), dtype=dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.matmul and not options:
            first, second = inputs
            if isinstance(first, Kronecker) and np.ndim(second) <= 2:
                return first.T.apply_to_rows(np.asarray(second).T).T
            if second is self:
                return self.apply_to_rows(np.asarray(first))
        if any(isinstance(target, Kronecker) for target in options.get("out", ())):
            raise TypeError("this dictionary cannot change in place; use np.array(dictionary)")
        dense = [np.asarray(x) if isinstance(x, Kronecker) else x for x in inputs]
        return getattr(ufunc, method)(*dense, **options)

    def apply_to_rows(self, rows: Array) -> Array:
        """``rows @ self``."""
        if rows.shape[-1:] != self.shape[:1]:
            raise ValueError(f"expected vectors of {self.shape[0]} values, got {rows.shape}")
        images = rows.reshape(*rows.shape[:-1], len(self.left), len(self.right))
        return (self.left.T @ images @ self.right).reshape(*rows.shape[:-1], self.shape[1])


Dictionary: TypeAlias = Array | Kronecker


def checked_dictionary(value: ArrayLike | Kronecker) -> Dictionary:
    """A read-only dictionary with no zero atom. Its atoms keep their norms."""
    if isinstance(value, Kronecker):
        return value
    matrix = real_array("dictionary", value)
    if matrix.ndim != 2:
        raise ValueError(
            f"dictionary has shape {matrix.shape}, but must be (channels, atoms); "
            "flatten each atom into one column"
        )
    zero = np.flatnonzero(~matrix.any(axis=0))
    if zero.size:
        raise ValueError(
            f"dictionary has {zero.size} all-zero atom(s), first column {zero[0]}; "
            "drop them with A[:, A.any(axis=0)]"
        )
    matrix.flags.writeable = False
    return matrix


def squared_norm(dictionary: Dictionary) -> float:
    """The largest eigenvalue of A^T A."""
    if isinstance(dictionary, Kronecker):
        return squared_norm(dictionary.left) * squared_norm(dictionary.right)
    wide = dictionary if dictionary.shape[0] <= dictionary.shape[1] else dictionary.T
    return float(np.linalg.eigvalsh(wide @ wide.T)[-1])


def unit_columns(matrix: Array) -> Array:
    return matrix / np.linalg.norm(matrix, axis=0)


def gaussian_dictionary(m: int, n: int, seed: int | None = 0) -> Array:
    """An (m, n) dictionary of independent normal entries, with unit-norm atoms.

    Examples
    --------
    >>> lb.gaussian_dictionary(64, 128).shape
    (64, 128)
    """
    generator = np.random.default_rng(None if seed is None else whole("seed", seed, 0))
    return unit_columns(generator.standard_normal((whole("m", m), whole("n", n))))


def dct_dictionary(shape: int | Sequence[int], overcomplete: float = 4) -> Dictionary:
    """An overcomplete cosine dictionary with unit-norm atoms, for signals or images.

    Along an axis of m samples and n atoms, D[i, k] = cos(pi k (i + 1/2) / n).

    Parameters
    ----------
    shape : int or (int, int)
        The length of a signal, or an image's (height, width).
    overcomplete : float
        Atoms per channel. Each axis of an image gets its square root, rounded to whole atoms.

    Returns
    -------
    array or Kronecker dictionary, (m, n)
        An image dictionary is kept as two factors; ``np.asarray`` gives its matrix.

    Examples
    --------
    >>> lb.dct_dictionary((32, 32), overcomplete=4).shape
    (1024, 4096)
    """
    sides = [whole("shape", side) for side in np.ravel(shape).tolist()]
    if len(sides) not in (1, 2):
        raise ValueError(f"shape must be a length or (height, width), got {shape!r}")
    per_axis = number("overcomplete", overcomplete, 1) ** (1 / len(sides))
    factors = [_cosines(side, round(side * per_axis)) for side in sides]
    return Kronecker(*factors) if len(factors) == 2 else factors[0]


def _cosines(samples: int, atoms: int) -> Array:
    phases = np.outer(np.arange(samples) + 0.5, np.arange(atoms))
    return unit_columns(np.cos(math.pi * phases / atoms))
