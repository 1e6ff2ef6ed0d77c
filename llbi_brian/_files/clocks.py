"""Time and index columns, which count the rows and are no part of the data."""

import re
from dataclasses import replace

import numpy as np

from .._types import Array
from .request import Request, Stored

_CLOCK_NAME = re.compile(
    r"(t|ts|tt|tvec|(elapsed|sample)?[ _]?time(s|stamps?|points?|vec)?|date|samples?|frames?|"
    r"steps?|s|secs?|seconds|ms|index|idx|row|no|nr)([\W_]\D*)?",
    re.IGNORECASE,
)
_INDEX_NAME = re.compile(r"|index|unnamed: 0(\.\d+)?", re.IGNORECASE)
# From this many rows on, a column does not keep rising by chance.
_MANY_ROWS = 10


def is_clock_name(name: str) -> bool:
    return bool(_CLOCK_NAME.fullmatch(name))


def without_named_clocks(request: Request, table: Stored) -> Stored:
    """Drop the columns whose heading and values agree that they count the rows."""
    clocks: list[int] = []
    for column, names in enumerate(table.names):
        values = table.values[:, column]
        steps = np.diff(values)
        if names and all(map(_INDEX_NAME.fullmatch, names)) and len(clocks) == column:
            counts = (steps > 0).all() or (values == values.round()).all()
        elif any(map(is_clock_name, names)):
            # Time may start again with each trial, and rounding may repeat a value.
            counts = (steps > 0).sum() > 3 * (steps < 0).sum() or not steps.size
        else:
            continue
        if counts:
            clocks.append(column)
        elif any(name.lower() in ("", "time", "index") for name in names):
            request.warn(
                f"column {_place(table, column)} is headed like a time or index but does not "
                f"rise, so it is kept as data; choose with {request.option('columns')}"
            )
    return _without(table, clocks) if len(clocks) < table.values.shape[1] else table


def without_unnamed_clock(request: Request, table: Stored, channels: int | None) -> Stored:
    """Deal with a first column that looks like a time or an index, never silently."""
    values = table.values
    if values.shape[1] < 2 or len(values) < (3 if table.format == "text" else _MANY_ROWS):
        return table
    first = values[:, 0]
    if request.role == "dictionary":
        # An atom may well be a ramp, so only a row count is suspect.
        even = suspect = first[0] in (0, 1) and bool((np.diff(first) == 1).all())
    else:
        even = _rises_evenly(first)
        suspect = even or (len(first) >= _MANY_ROWS and bool((np.diff(first) > 0).all()))
    if not suspect:
        return table
    all_rise = (np.diff(values, axis=0) > 0).all()
    if table.format != "text" and (all_rise or not even):
        return table
    drop = even and table.format == "text" and not all_rise
    if channels in (values.shape[1], values.shape[1] - 1):
        drop = channels != values.shape[1]
    place = _place(table, 0)
    line = "row" if request.picks_rows else "column"
    request.warn(
        f"{line} {place} rises from {first[0]:g} to {first[-1]:g} like a time or index, "
        f"{'so it is left out' if drop else 'but is kept as data'}; to choose for yourself, "
        f"list the data with {request.option('columns')}, counting from 0"
    )
    return without_unnamed_clock(request, _without(table, [0]), channels) if drop else table


def _rises_evenly(values: Array) -> bool:
    steps = np.diff(values)
    usual = np.median(steps)
    if usual <= 0 or steps.min() < 0:
        return False
    if len(values) < _MANY_ROWS:
        return bool(np.allclose(steps, usual, rtol=1e-3, atol=0))
    # Real clocks jitter, are rounded when written and skip the odd sample.
    return bool(np.mean(np.abs(steps - usual) <= 0.35 * usual) >= 0.9)


def _place(table: Stored, column: int) -> int:
    return table.places[column] if table.places else column


def _without(table: Stored, columns: list[int]) -> Stored:
    if not columns:
        return table
    kept = [column for column in range(table.values.shape[1]) if column not in columns]
    return replace(
        table,
        values=table.values[:, kept],
        names=[table.names[column] for column in kept if table.names],
        places=[_place(table, column) for column in kept],
    )
