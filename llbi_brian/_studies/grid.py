"""A sweep's points: from a grid of names to the arguments of one `simulate`, and to one row."""

import inspect
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np

from .._backends.driver import checked_backend
from .._checks import Array, whole
from .._circuit.imperfections import Imperfections
from .._circuit.setup import checked_setup
from .._errors import DivergenceError, collecting_warnings
from .._model.models import Model
from .._neurons.base import Neuron, checked_neuron
from .._neurons.types import Regular
from .._results.metrics import compare
from .._simulation.simulate import simulate

Grid: TypeAlias = Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Iterable[Any]]]
_OPTIONS = {
    "hold": 1,
    "substeps": None,
    "timing": "clocked",
    "wiring": None,
    "backend": None,
    "seed": 0,
}
_IMPERFECTIONS = [field.name for field in fields(Imperfections)]


@dataclass(frozen=True, eq=False)
class Dataset:
    model: Model
    stimulus: Array
    code: Array | None
    skip: int


def expand(grid: Grid, fixed: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every combination of the grid's values, the last name changing fastest."""
    points = []
    for part in [grid] if isinstance(grid, Mapping) else grid:
        if not isinstance(part, Mapping):
            raise TypeError(f"grid must be a dict of lists, such as {{'gain': [10, 20]}}: {grid!r}")
        axes = [_axis(name, values, fixed) for name, values in part.items()]
        points += [dict(zip(part, values, strict=True)) for values in itertools.product(*axes)]
    if not points:
        raise ValueError("grid has no points")
    return points


def _axis(name: str, values: Any, fixed: Mapping[str, Any]) -> list[Any]:
    if name in fixed:
        raise ValueError(f"{name} is given both in the grid and beside it; keep one")
    if isinstance(values, str) or not np.iterable(values) or not (listed := list(values)):
        raise TypeError(f"grid[{name!r}] must be a list of values, got {values!r}")
    return listed


def arguments_of(model: Model, point: Mapping[str, Any]) -> dict[str, Any]:
    """The checked arguments of `simulate`, but for the stimulus."""
    rest = dict(point)

    def take(names: Iterable[str]) -> dict[str, Any]:
        return {name: rest.pop(name) for name in names if name in rest}

    neuron = checked_neuron(rest.pop("neuron", None) or Regular())
    flaws = rest.pop("imperfections", None) or Imperfections()
    of_model = [p for p in inspect.signature(type(model)).parameters if p != "dictionary"]
    known = [*of_model, "neuron", *neuron._parameters, *_OPTIONS, *_IMPERFECTIONS]
    arguments = _OPTIONS | take(_OPTIONS)
    changes = take(of_model)
    arguments["model"] = model.replace(**changes) if changes else model
    arguments["neuron"] = replace(neuron, **take(neuron._parameters))
    arguments["imperfections"] = replace(flaws, **take(_IMPERFECTIONS))
    if rest:
        raise ValueError(
            f"cannot sweep {', '.join(rest)} with {type(model).__name__} and "
            f"{type(neuron).__name__}; the names are {', '.join(known)}. "
            "A list of grids lets each neuron type have its own"
        )
    whole("hold", arguments["hold"])
    checked_backend(arguments["backend"])
    with collecting_warnings():
        checked_setup(**{k: v for k, v in arguments.items() if k not in ("hold", "backend")})
    return arguments


def cell(value: Any) -> Any:
    """A value as a table shows it: times in seconds, neurons by the name of their type."""
    if isinstance(value, Neuron):
        return type(value).__name__
    if isinstance(value, Imperfections):
        return repr(value)
    plain = np.asarray(value).tolist()
    return tuple(plain) if isinstance(plain, list) else plain


def evaluate(dataset: Dataset, point: Mapping[str, Any]) -> dict[str, Any]:
    """Run one point. Returns what was picked and what was measured, as plain data."""
    arguments = arguments_of(dataset.model, point)
    neuron, measured, error = arguments["neuron"], {}, None
    with collecting_warnings() as warnings:
        try:
            run = simulate(stimulus=dataset.stimulus, progress=False, **arguments)
            neuron = run.neuron
            measured = {
                "substeps": run.substeps,
                **compare(run, code=dataset.code, skip=dataset.skip).as_dict(),
                "synaptic_operations": run.cost.synaptic_operations,
                "saturated": run.saturated,
            }
        except (DivergenceError, MemoryError) as failure:
            error = f"{type(failure).__name__}: {failure}"
    picked = {name: cell(value) for name, value in neuron._parameters.items()}
    notes = {"warning": "; ".join(dict.fromkeys(warnings)) or None, "error": error}
    return {"neuron": cell(neuron), **picked, **measured, **notes}
