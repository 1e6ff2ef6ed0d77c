"""The code against time."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._checks import whole
from .._model.code import Code, step_ends
from .._results.metrics import paired
from .._types import Window
from ._style import (
    CODE,
    REFERENCE,
    SERIES,
    TIME,
    axes,
    legend_above,
    span_of,
    zoomed,
)


def traces(
    run: Code,
    reference: Code | None = None,
    coefficients: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    window: Window = None,
) -> Axes:
    """Decoded coefficients in colour, under the reference in black. By default the 3 largest."""
    run, reference = paired(run, reference)
    if coefficients is None:
        coefficients = np.argsort(-np.einsum("ij,ij->j", reference.u, reference.u))[:3]
    chosen = [whole("coefficients", j, 0, run.u.shape[1] - 1) for j in np.ravel(coefficients)]
    ax, times = axes(ax), 1e3 * step_ends(run)
    for j, colour in zip(chosen, cycle(SERIES)):
        ax.plot(times, run.u[:, j], color=colour, lw=1.8, label=f"decoded {j}")
    ax.plot(times, reference.u[:, chosen], color=REFERENCE, lw=0.5)[0].set_label("reference")
    ax.set(xlim=zoomed(span_of(run), window), xlabel=TIME, ylabel=CODE)
    legend_above(ax)
    return ax


def error(run: Code, reference: Code | None = None, ax: Axes | None = None) -> Axes:
    """The distance from the reference at each step, as a share of the reference's RMS size."""
    run, reference = paired(run, reference)
    size = np.linalg.norm(reference.u) / np.sqrt(len(run.u)) or 1.0
    ax, times = axes(ax), 1e3 * step_ends(run)
    distances = [np.linalg.norm(a - b) for a, b in zip(run.u, reference.u, strict=True)]
    ax.plot(times, 100 * np.array(distances) / size, color=SERIES[0], lw=0.8, label="each step")
    if run.hold > 1:
        by_frame = np.linalg.norm(run.frame_means - reference.frame_means, axis=1)
        edges = np.linspace(*span_of(run), len(by_frame) + 1)
        ax.stairs(100 * by_frame / size, edges, baseline=None, color=REFERENCE, label="frame means")
        legend_above(ax)
    ax.set(xlim=span_of(run), ylim=(0, None), xlabel=TIME, ylabel="deviation (%)")
    return ax
