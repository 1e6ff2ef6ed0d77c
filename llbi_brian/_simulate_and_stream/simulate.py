"""A whole run in one call."""

from contextlib import closing
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .._checks import whole
from .._compile_and_run.driver import BYTES_PER_SPIKE, FEWER_SPIKES, Driver, checked_backend
from .._memory import require_room
from .._model.definition import checked_stimulus
from .._model.reference import Model
from .._network_plan.imperfections import Imperfections
from .._network_plan.probe import Probe
from .._network_plan.resolution import (
    is_open,
    resolved,
    spikes_per_step,
)
from .._network_plan.scale import measure
from .._network_plan.setup import Setup, checked_setup
from .._network_plan.values import weight_needs
from .._neurons.base import Neuron
from .._results.run import Run
from .limits import warn_of_limits
from .picking import is_checked, refined
from .stepping import Position, advance, checked_record, result_needs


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
    record: bool | ArrayLike | Probe = False,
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
        reference's code, for a deviation under 5%; or as near as a rate limit allows.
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
    record : bool, list of int, or Probe
        Record the voltages at each step's end, of all coefficients' neurons or of the listed
        ones'. A `Probe` records any variable at every time step.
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
        record=record,
    )
    rows, hold, backend = (
        checked_stimulus(model, stimulus),
        whole("hold", hold),
        checked_backend(backend),
    )
    recorded, steps = checked_record(record, model.dictionary.shape[1]), len(rows) * hold
    needs = weight_needs(asked) | result_needs(asked, steps, recorded)
    if is_checked(asked):
        needs["the reference"] = needs["u"]
    require_room(needs)
    reference = np.empty((steps, asked.cells.atoms)) if is_checked(asked) else None

    measured = cache(lambda: measure(asked, rows, hold, keep=reference))
    scale = measured() if is_open(asked) else None

    def run_with(setup: Setup) -> Run:
        nonlocal backend
        spikes = 0.0 if scale is None else spikes_per_step(setup, scale.total, scale.total_change)
        of_spikes = {"the spikes": (BYTES_PER_SPIKE * steps * spikes, FEWER_SPIKES)}
        require_room(needs | weight_needs(setup) | result_needs(setup, steps, recorded) | of_spikes)
        with closing(Driver(setup, backend, progress)) as driver:
            backend = driver.backend
            return advance(driver, setup, Position.at_start(setup), rows, hold, recorded)[0]

    if scale is not None:
        return refined(asked, scale, reference, run_with)
    run = run_with(resolved(asked, None))
    warn_of_limits(run, measured)
    return run
