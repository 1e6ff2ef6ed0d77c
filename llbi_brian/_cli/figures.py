"""The figures of the commands ``demo`` and ``run``."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plot
from .._checks import as_time
from .._imports import brian
from .._model.code import Code
from .._results.metrics import Comparison
from .._results.run import Run

# The stretch of the demo in which single spikes show, in seconds.
_CLOSE_UP = 0.4, 0.7


def overview(
    result: Run, reference: Code, comparison: Comparison, frame_shape: tuple[int, int] | None
) -> Figure:
    heights = [3, 3, 1.8, 3] if frame_shape else [3, 3, 1.8]
    figure = Figure(figsize=(9, sum(heights) * 0.85), layout="constrained")
    axes = figure.subplots(len(heights), height_ratios=heights)
    plot.raster(result, axes[0]).set_title("Spikes", loc="left")
    plot.traces(result, reference, ax=axes[1]).set_title("Largest coefficients", loc="left")
    title = f"Distance from the reference: {100 * comparison.deviation:.2g}% overall"
    plot.error(result, reference, axes[2]).set_title(title, loc="left")
    if frame_shape:
        plot.frames(result, shape=frame_shape, ax=axes[3])
    return figure


def largest_coefficients(reference: Code) -> list[int]:
    return np.argsort(-np.square(reference.u).sum(axis=0))[:3].tolist()


def pool_beside_exact(runs: dict[str, tuple[Run, Comparison]], reference: Code) -> Figure:
    """A column for each run, whose first coefficient's voltages were probed."""
    figure = Figure(figsize=(12, 8), layout="constrained")
    columns = np.ravel(np.array(figure.subfigures(1, len(runs))))
    for column, (name, (run, figures)) in zip(columns, runs.items(), strict=True):
        column.suptitle(
            f"{name}: the busiest cell fires at {figures.busiest_rate:,.0f} Hz", weight="bold"
        )
        _column(column.subplots(3), run, reference, figures)
    return figure


def _column(axes: list[Axes], run: Run, reference: Code, figures: Comparison) -> None:
    chosen, millivolt = largest_coefficients(reference), brian().mV
    window = as_time(_CLOSE_UP[0]), as_time(_CLOSE_UP[1])
    plot.raster(run, axes[0], window=window, coefficients=chosen).set_title("Spikes", loc="left")
    plot.voltages(run, ax=axes[1], window=window, rest=-65 * millivolt, threshold=-50 * millivolt)
    axes[1].set_title("Voltage", loc="left")
    plot.traces(run, reference, chosen, axes[2], window=window)
    axes[2].set_title(f"Decoded code: {figures.deviation:.0%} from the reference", loc="left")
