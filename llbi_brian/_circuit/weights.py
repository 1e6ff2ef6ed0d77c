"""The synapses, one by one: who connects to whom, and how strongly."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .setup import Setup


@dataclass(frozen=True, eq=False)
class Connections:
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    weights: Array

    def where(self, kept: NDArray[np.bool_]) -> "Connections":
        return Connections(self.sources[kept], self.targets[kept], self.weights[kept])

    def apply_to(self, synapses: Any) -> None:
        if len(self.weights):
            synapses.connect(i=self.sources, j=self.targets, namespace={})
            synapses.variables["w"].set_value(self.weights)
        else:
            synapses.connect(False, namespace={})


def self_weight(setup: Setup) -> float:
    """SLCA's kappa u, as a weight beside -A^T A."""
    iteration = setup.model._iteration
    return iteration.kappa and iteration.kappa / iteration.eta


def connections_of(setup: Setup, *, spiking_input: bool) -> dict[str, Connections]:
    """The connections of every `Synapses` object, by the name of its role."""
    dense, dale = setup.wiring == "dense", setup.wiring == "dale"
    if dense and not spiking_input:
        return {}
    matrix, flaws = np.asarray(setup.model.dictionary), setup.imperfections
    forward = _to_on_and_off(_rounded(matrix, flaws.weight_bits))
    found = {"feedforward": _from_on_and_off(forward) if dale or spiking_input else forward}
    if not dense:
        lateral = -(matrix.T @ matrix)
        lateral[np.diag_indices_from(lateral)] += self_weight(setup)
        kept = _strongest(lateral, flaws.pruned) if flaws.pruned else None
        lateral = _rounded(lateral, flaws.weight_bits)
        found["lateral"] = _from_on_and_off(_to_on_and_off(lateral, kept))
    if dale:
        for role, cells in (("feedforward", len(matrix)), ("lateral", matrix.shape[1])):
            each, signed = np.arange(2 * cells, dtype=np.int32), found[role]
            found[role] = signed.where(signed.weights > 0)
            found[f"{role}_relay"] = Connections(each, each, np.ones(2 * cells))
            found[f"{role}_inhibition"] = signed.where(signed.weights < 0)
    return found


def _rounded(matrix: Array, bits: int) -> Array:
    if not bits or not matrix.any():
        return matrix
    spacing = np.abs(matrix).max() / (2 ** (bits - 1) - 1)
    return np.round(matrix / spacing) * spacing


def _strongest(matrix: Array, pruned: float) -> NDArray[np.bool_]:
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


def _to_on_and_off(matrix: Array, kept: Any = None) -> Connections:
    """The connections [matrix, -matrix], row by row."""
    rows, n = matrix.shape
    kept = np.tile(np.ones(matrix.shape, bool) if kept is None else kept, 2)
    sources = np.repeat(np.arange(rows, dtype=np.int32), kept.sum(axis=1))
    targets = np.broadcast_to(np.arange(2 * n, dtype=np.int32), kept.shape)[kept]
    weights = np.broadcast_to(matrix[:, None], (rows, 2, n))[kept.reshape(rows, 2, n)]
    np.negative(weights, out=weights, where=targets >= n)
    return Connections(sources, targets, weights)


def _from_on_and_off(on: Connections) -> Connections:
    """Add an off source for each on source, with the opposite weights."""
    return Connections(
        np.concatenate([on.sources, on.sources + on.sources[-1] + 1]),
        np.concatenate([on.targets, on.targets]),
        np.concatenate([on.weights, -on.weights]),
    )
