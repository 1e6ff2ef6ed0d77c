"""Colours and axes that all plots share."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
ORANGE, SKY, GREEN, BLUE, VERMILION, PURPLE = (
    "#E69F00",
    "#56B4E9",
    "#009E73",
    "#0072B2",
    "#D55E00",
    "#CC79A7",
)
ON, OFF, REFERENCE = VERMILION, BLUE, "#000000"
SERIES = (GREEN, ORANGE, PURPLE, SKY, BLUE, VERMILION)
TIME = "time (ms)"
CODE = "code u (stimulus units)"


def axes(ax: Axes | None, size: tuple[float, float] = (7, 3)) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # Importing it picks a display, which a given ax never needs.

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_above(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """A legend in one row over the axes' right end, where it hides no data."""
    handles = handles or ax.get_legend_handles_labels()[0]
    ax.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=min(len(handles), 5),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        borderpad=0.2,
        columnspacing=1.2,
    )
