"""A whole run in one call."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._checks import whole
from .._compile_and_run.driver import BYTES_PER_SPIKE, FEWER_SPIKES, Driver, checked_backend
from .._errors import warn
from .._memory import require_room
from .._model.definition import checked_stimulus
from .._model.reference import Model
from .._network_plan.imperfections import Imperfections, in_use
from .._network_plan.resolution import (
    TOLERANCE,
    is_open,
    resolved,
    spikes_per_step,
    substeps_for,
)
from .._network_plan.scale import Scale, measure
from .._network_plan.setup import Setup, checked_setup
from .._network_plan.values import weight_needs
from .._neurons.base import Neuron, dead_time, left_out
from .._results.metrics import deviation
from .._results.run import Run
from .._types import Array
from .stepping import Position, advance, checked_record, result_needs, warn_of_saturation

_PROMISED_DEVIATION = 0.05
_MOST_ATTEMPTS = 4


def simulate(
    model: Model,
    stimulus: ArrayLike,
    neuron: Neuron | None = None,
    hold: int = 1,
    *,
    substeps: int | None = None,
    timing: str = "clocked",
    wiring: str | None = None,
    backend: str | None = None,
    imperfections: Imperfections | None = None,
    record: bool | ArrayLike = False,
    seed: int | None = None,
    progress: bool | None = None,
) -> Run:
    """Run the on/off network in Brian2, and decode its spikes.

    Parameters
    ----------
    model : LLBI or SLCA
    stimulus : (T, m) array
    neuron : Neuron
        `Regular` by default. Parameters that are left out are picked, from the size of the
        reference's code, for a deviation under 5%.
    hold : int
        Steps for which each row is shown.
    substeps : int
        Brian2 time steps per step. By default, enough for the fastest neuron.
    timing : {"clocked", "continuous"}
        Clocked feedback is sampled once a step, and converges to the reference. Continuous
        feedback acts at once, and converges to the differential equation.
    wiring : {"dense", "synapses", "dale"}
        Matrix products (the default, and fast), real Synapses, or Synapses that obey Dale's law.
    backend : {"standalone", "numpy"}
        By default compiled, or numpy with a warning where there is no compiler.
    imperfections : Imperfections
    record : bool or list of int
        Record the voltages of all coefficients' neurons, or of the listed ones'.
    seed : int
        For random neurons and imperfections. By default one is drawn, and kept in the result.
    progress : bool
        Show bars for long work. By default they show in terminals and notebooks.

    Returns
    -------
    Run
        Its `u` is (T * hold, n), as the reference's.

    Raises
    ------
    DivergenceError
        If the model is unstable. The message names the step and a safe eta.
    MemoryError
        If the run cannot fit. The message has the estimate and the way out.

    Examples
    --------
    >>> problem = lb.synthetic()
    >>> run = lb.simulate(lb.LLBI(problem.dictionary), problem.stimulus)
    >>> lb.compare(run).deviation < 0.05
    True
    """
    asked = checked_setup(
        model,
        neuron,
        substeps=substeps,
        timing=timing,
        wiring=wiring,
        seed=seed,
        imperfections=imperfections,
    )
    rows, hold, backend = (
        checked_stimulus(model, stimulus),
        whole("hold", hold),
        checked_backend(backend),
    )
    recorded, steps = checked_record(record, model.dictionary.shape[1]), len(rows) * hold
    needs = weight_needs(asked) | result_needs(asked, steps, recorded)
    if _is_checked(asked):
        needs["the reference"] = needs["u"]
    require_room(needs)
    reference = np.empty((steps, asked.cells.atoms)) if _is_checked(asked) else None

    def measured() -> Scale:
        return measure(asked.iteration, rows, hold, clocked=asked.clocked, keep=reference)

    scale = measured() if is_open(asked) else None

    def run_with(setup: Setup) -> Run:
        nonlocal backend
        if scale is not None:
            spikes = steps * spikes_per_step(setup, scale.total, scale.total_change)
            require_room(needs | {"the spikes": (BYTES_PER_SPIKE * spikes, FEWER_SPIKES)})
        with closing(Driver(setup, backend, progress)) as driver:
            backend = driver.backend
            return advance(driver, setup, Position.at_start(setup), rows, hold, recorded)[0]

    if scale is None:
        run = run_with(resolved(asked, None))
    else:
        run = _refined(asked, scale, reference, run_with)
    if run.saturated:
        # A diverging model shows as saturation, so the reference must tell the two apart.
        warn_of_saturation(run, scale or measured())
    return run


def _is_checked(setup: Setup) -> bool:
    """Whether the neuron's parameters are ours to pick, and should bring it to the reference."""
    return bool(left_out(setup.neuron)) and setup.clocked and not in_use(setup.imperfections)


def _refined(
    asked: Setup, scale: Scale, reference: Array | None, run_with: Callable[[Setup], Run]
) -> Run:
    """Run at the first guess, and again at a finer resolution for as long as that is needed."""
    tolerance, room, previous = _fitting_tolerance(asked, scale), 1, float("inf")
    more_substeps_help = not (asked.substeps or dead_time(asked.neuron))
    for attempts_left in reversed(range(_MOST_ATTEMPTS)):
        setup = resolved(asked, scale, tolerance)
        run = run_with(replace(setup, substeps=room * setup.substeps))
        found = 0.0 if reference is None else deviation(run.u, reference)
        if found >= _PROMISED_DEVIATION:
            if asked.substeps or found > 0.9 * previous or not attempts_left:
                warn(
                    f"the deviation is {found:.1%} with {run.neuron} and substeps={run.substeps}; "
                    "leave out more settings to have them picked, or use a smaller eta"
                )
                break
            tolerance, previous = tolerance * max(TOLERANCE / found, 0.25), found
        elif run.saturated and more_substeps_help and room == 1 and attempts_left:
            room = 2
        else:
            break
    return run


def _fitting_tolerance(asked: Setup, scale: Scale) -> float:
    """The usual tolerance, or a looser one if the given substeps cannot carry its spikes."""
    tolerance = TOLERANCE
    while asked.substeps and left_out(asked.neuron) and tolerance < 1:
        neuron = asked.neuron.tuned(scale.typical, tolerance, asked.model.step)
        if left_out(neuron) or substeps_for(replace(asked, neuron=neuron), scale) <= asked.substeps:
            break
        tolerance *= 1.1
    return tolerance
