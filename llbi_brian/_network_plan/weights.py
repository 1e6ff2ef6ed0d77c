"""The synapses, one by one: who connects to whom, and how strongly."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .._spikes.cells import Cells
from .._types import Array, Mask
from .setup import Setup


@dataclass(frozen=True, eq=False)
class Connections:
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    weights: Array

    def where(self, kept: Mask) -> "Connections":
        return Connections(self.sources[kept], self.targets[kept], self.weights[kept])

    def from_each(self, cells: Cells) -> "Connections":
        """These connections from pools, repeated for each of a pool's cells."""
        if cells.size == 1:
            return self
        edges = np.searchsorted(self.sources, np.arange(cells.pools.count + 1))
        lengths = np.repeat(np.diff(edges), cells.size)
        rows = [np.tile(np.arange(*ends, dtype=np.int32), cells.size) for ends in pairwise(edges)]
        places = np.concatenate(rows)
        sources = np.repeat(np.arange(cells.count, dtype=np.int32), lengths)
        return Connections(sources, self.targets[places], self.weights[places])


def self_weight(setup: Setup) -> float:
    """SLCA's kappa u, as a weight beside -A^T A."""
    iteration = setup.iteration
    return iteration.kappa and iteration.kappa / float(iteration.eta)


def connections_of(setup: Setup, *, spiking_input: bool) -> dict[str, Connections]:
    """The connections of every `Synapses` object, by the name of its role."""
    dense, dale = setup.wiring == "dense", setup.wiring == "dale"
    if dense and not spiking_input:
        return _to_probed_pools(setup) if setup.probes_balance else {}
    matrix, flaws = setup.iteration.dictionary.matrix(), setup.imperfections
    forward = _to_on_and_off(_rounded(matrix, flaws.weight_bits))
    found = {"feedforward": _from_on_and_off(forward) if dale or spiking_input else forward}
    if not dense:
        lateral = -(matrix.T @ matrix)
        lateral[np.diag_indices_from(lateral)] += self_weight(setup)
        kept = _strongest(lateral, flaws.pruned) if flaws.pruned else None
        lateral = _rounded(lateral, flaws.weight_bits)
        found["lateral"] = _from_on_and_off(_to_on_and_off(lateral, kept)).from_each(setup.cells)
    if dale:
        for role, sources in (("feedforward", Cells(len(matrix))), ("lateral", setup.cells)):
            each, signed = np.arange(sources.count, dtype=np.int32), found[role]
            found[role] = signed.where(signed.weights > 0)
            found[f"{role}_relay"] = Connections(each, each, np.ones(len(each)))
            found[f"{role}_inhibition"] = signed.where(signed.weights < 0)
    return found


def _to_probed_pools(setup: Setup) -> dict[str, Connections]:
    """The synapses whose deliveries the dense wiring's sums would hide. Signs do not matter."""
    dictionary, cells = setup.iteration.dictionary, setup.cells
    pools = np.unique(cells.pool(setup.probed)).astype(np.int32)
    coefficients = cells.pools.coefficient(pools)
    atoms = dictionary.atoms(coefficients)
    lateral = -dictionary.analyse(atoms)
    lateral[np.arange(len(pools)), coefficients] += self_weight(setup)

    def all_to_pools(weights: Array) -> Connections:
        sources = np.repeat(np.arange(weights.shape[1], dtype=np.int32), len(pools))
        return Connections(sources, np.tile(pools, weights.shape[1]), weights.T.ravel())

    return {
        "gross_feedforward": all_to_pools(atoms),
        "gross_lateral": all_to_pools(cells.signed(lateral)).from_each(cells),
    }


def _rounded(matrix: Array, bits: int) -> Array:
    if not bits or not matrix.any():
        return matrix
    spacing = np.abs(matrix).max() / (2 ** (bits - 1) - 1)
    return np.round(matrix / spacing) * spacing


def _strongest(matrix: Array, pruned: float) -> Mask:
    """A symmetric mask of the diagonal and all but the weakest `pruned` share of the rest."""
    upper = ~np.tri(len(matrix), dtype=bool)
    strengths = np.abs(matrix[upper])
    removed = round(pruned * len(strengths))
    kept = np.zeros_like(upper)
    if removed < len(strengths):
        survives = np.zeros(len(strengths), bool)
        survives[np.argpartition(strengths, removed)[removed:]] = True
        kept[upper] = survives
    return kept | kept.T | np.eye(len(matrix), dtype=bool)


def _to_on_and_off(matrix: Array, kept: Mask | None = None) -> Connections:
    """The connections [matrix, -matrix], row by row."""
    rows, cells = len(matrix), Cells(matrix.shape[1])
    kept = np.tile(np.ones(matrix.shape, bool) if kept is None else kept, 2)
    sources = np.repeat(np.arange(rows, dtype=np.int32), kept.sum(axis=1))
    targets = np.broadcast_to(np.arange(cells.count, dtype=np.int32), kept.shape)[kept]
    weights = np.broadcast_to(matrix[:, None], (rows, 2, cells.atoms))[kept.reshape(rows, 2, -1)]
    np.negative(weights, out=weights, where=cells.is_off(targets))
    return Connections(sources, targets, weights)


def _from_on_and_off(on: Connections) -> Connections:
    """Add an off source for each on source, with the opposite weights."""
    return Connections(
        np.concatenate([on.sources, on.sources + on.sources[-1] + 1]),
        np.concatenate([on.targets, on.targets]),
        np.concatenate([on.weights, -on.weights]),
    )
