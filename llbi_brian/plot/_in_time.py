"""Plots against time."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._checks import whole
from .._model.code import Code, step_ends
from .._model.definition import step_of
from .._network_plan.values import thresholds_of
from .._neurons.types import LIF
from .._results.metrics import paired
from .._results.run import Run, setup_of, spikes_of
from .._types import Array
from ._style import CODE, OFF, ON, REFERENCE, SERIES, TIME, axes, legend_above

_MOST_MARKS = 20_000
_IMAGE_ROWS, _IMAGE_COLUMNS = 256, 1000


def _span(code: Code) -> tuple[float, float]:
    step = 1e3 * step_of(code.model)
    return code.start * step, (code.start + len(code.u)) * step


def raster(run: Run, ax: Axes | None = None) -> Axes:
    """Each coefficient's on and off spikes. Beyond 20,000 spikes, shading shows their density."""
    if not isinstance(run, Run):
        raise TypeError(f"run must be the result of simulate, got {type(run).__name__}")
    ax, spikes, n = axes(ax), spikes_of(run), run.u.shape[1]
    if len(spikes) > _MOST_MARKS:
        extent = (*_span(run), -0.5, n - 0.5)
        ax.imshow(
            _density(run), origin="lower", aspect="auto", extent=extent, interpolation="hanning"
        )
    else:
        is_off = spikes.cells.is_off(spikes.fired)
        for colour, which in ((ON, ~is_off), (OFF, is_off)):
            size = np.clip(200 / n, 2, 10)
            times = 1e3 * spikes.seconds(which)
            ax.plot(
                times,
                spikes.cells.coefficient(spikes.fired[which]),
                "|",
                color=colour,
                markersize=size,
                mew=0.6,
            )
    if not len(spikes):
        ax.text(0.5, 0.5, "no spikes", transform=ax.transAxes, ha="center")
    ax.set(xlim=_span(run), ylim=(-0.5, n - 0.5), xlabel=TIME, ylabel="coefficient (index)")
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend_above(
        ax, [Line2D([], [], color=c, lw=3, label=s) for c, s in ((ON, "on"), (OFF, "off"))]
    )
    return ax


def _density(run: Run) -> Array:
    """An RGB image: the hue tells on from off, and the depth how many spikes fell in a pixel."""
    steps, n = run.u.shape
    rows, columns = min(n, _IMAGE_ROWS), min(steps, _IMAGE_COLUMNS)
    row_of, column_of = np.arange(n) * rows // n, np.arange(steps) * columns // steps
    counts = np.zeros((2, rows, columns))
    for block in spikes_of(run).blocks():
        step = block.start - run.start + block.ticks // run.substeps
        sign, row = block.cells.is_off(block.fired), row_of[block.cells.coefficient(block.fired)]
        np.add.at(counts, (sign.astype(int), row, column_of[step]), 1.0)
    # Pixels hold unequal numbers of steps and neurons, which would otherwise show as stripes.
    counts /= np.outer(np.bincount(row_of), np.bincount(column_of))
    total = counts.sum(axis=0)
    depth = np.sqrt(np.minimum(total / np.percentile(total[total > 0], 90), 1))[..., None]
    on_share = (counts[0] / np.where(total > 0, total, 1))[..., None]
    hue = on_share * to_rgb(ON) + (1 - on_share) * to_rgb(OFF)
    return np.clip(1 - depth * (1 - hue), 0, 1)


def traces(
    run: Code,
    reference: Code | None = None,
    coefficients: ArrayLike | None = None,
    ax: Axes | None = None,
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
    ax.set(xlim=_span(run), xlabel=TIME, ylabel=CODE)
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
        edges = np.linspace(*_span(run), len(by_frame) + 1)
        ax.stairs(100 * by_frame / size, edges, baseline=None, color=REFERENCE, label="frame means")
        legend_above(ax)
    ax.set(xlim=_span(run), ylim=(0, None), xlabel=TIME, ylabel="deviation (%)")
    return ax


def voltages(run: Run, coefficient: int | None = None, ax: Axes | None = None) -> Axes:
    """A pair's voltages and thresholds. By default the recorded pair whose code is largest."""
    if getattr(run, "recorded", None) is None:
        raise ValueError("run has no voltages; simulate with record=True")
    recorded, setup = np.ravel(run.recorded).tolist(), setup_of(run)  # type: ignore[arg-type]
    if coefficient is None:
        coefficient = recorded[np.abs(run.u[:, recorded]).sum(axis=0).argmax()]
    if coefficient not in recorded:
        raise ValueError(f"coefficient {coefficient} was not recorded; add it to record=[...]")
    column, ax = recorded.index(coefficient), axes(ax)
    thresholds = thresholds_of(setup)[setup.cells.of(coefficient)]
    thresholds += run.neuron.spike_size / 2 if isinstance(run.neuron, LIF) else 0
    ax.plot(1e3 * step_ends(run), run.v_on[:, column], color=ON, label=f"on {coefficient}")
    ax.plot(1e3 * step_ends(run), run.v_off[:, column], color=OFF, label=f"off {coefficient}")
    if run.model.nonnegative or thresholds[0] == thresholds[1]:
        ax.axhline(thresholds[0], color=REFERENCE, ls="--", lw=0.8, label="threshold")
    else:
        for level, colour, sign in zip(thresholds, (ON, OFF), ("on", "off"), strict=True):
            ax.axhline(level, color=colour, ls="--", lw=0.8, label=f"{sign} threshold")
    ax.set(xlim=_span(run), xlabel=TIME, ylabel="voltage v (stimulus units)")
    legend_above(ax)
    return ax
