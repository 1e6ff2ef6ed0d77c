"""The numbering of the cells: the on cells of all coefficients, and then their off cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._types import Integers, Mask, Numbers


@dataclass(frozen=True)
class Cells:
    atoms: int

    @property
    def count(self) -> int:
        return 2 * self.atoms

    @property
    def on(self) -> slice:
        return slice(0, self.count // 2)

    @property
    def off(self) -> slice:
        return slice(self.count // 2, self.count)

    def of(self, coefficients: ArrayLike) -> Integers:
        """The on cells of these coefficients, followed by their off cells."""
        chosen = np.ravel(np.asarray(coefficients, int))
        return np.concatenate([chosen, chosen + self.atoms])

    def coefficient(self, cells: Integers) -> Integers:
        return cells % self.atoms

    def is_off(self, cells: Integers) -> Mask:
        return cells >= self.off.start

    def partners(self) -> Integers:
        """For each cell, the one of the other sign."""
        return np.roll(np.arange(self.count), self.off.start)

    def spread(self, per_coefficient: ArrayLike) -> Numbers:
        """Each cell's copy of its coefficient's value."""
        return np.tile(np.broadcast_to(per_coefficient, self.atoms), 2)

    @staticmethod
    def halves(table: Numbers) -> tuple[Numbers, Numbers]:
        """The on and the off part of a table whose last axis is in the cells' order."""
        middle = table.shape[-1] // 2
        return table[..., :middle], table[..., middle:]

    @classmethod
    def net(cls, table: Numbers) -> Numbers:
        """On less off."""
        on, off = cls.halves(table)
        return on - off

    @staticmethod
    def signed(values: Numbers) -> Numbers:
        """`values` for the on cells, and their negatives for the off cells."""
        return np.concatenate([values, -values], axis=-1)
