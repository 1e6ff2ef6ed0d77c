"""Choosing the neuron's parameters and the substeps, from the scale of the reference's code."""

import math
from dataclasses import replace

from .._errors import warn
from .._neurons.base import dead_time, is_random, left_out
from .scale import Scale
from .setup import Setup

#: The deviation that a first guess aims for.
TOLERANCE = 0.035
_WITHOUT_DATA = 100
_FEWEST_CONTINUOUS = 20


def spikes_per_step(setup: Setup, level: float, change: float) -> float:
    """The spikes that it takes to hold a code of `level` and move it by `change`."""
    return 0.0 if setup.graded else setup.spike_code.spikes_per_step(level, change)


def substeps_for(setup: Setup, scale: Scale) -> int:
    """Enough time steps for the fastest neuron, with room for the noise of the spikes."""
    busiest = spikes_per_step(setup, scale.peak, scale.fastest)
    if setup.graded:
        needed = 1 if setup.clocked else _WITHOUT_DATA
    else:
        needed = math.ceil(1.2 * busiest + 4 + 4 * math.sqrt(busiest) * is_random(setup.neuron))
    if not setup.clocked:
        needed = max(needed, _FEWEST_CONTINUOUS, 4 * scale.stiffness)
    return _resolving_times(setup, needed)


def _resolving_times(setup: Setup, substeps: int) -> int:
    """The first count from `substeps` on at which the delay and refractory period round well."""
    steps = [t / setup.step for t in (float(setup.imperfections.delay), dead_time(setup.neuron))]
    for count in range(substeps, substeps + 1000):
        if all(_rounds_well(time * count) for time in steps):
            return count
    return substeps


def _rounds_well(time_steps: float) -> bool:
    return abs(time_steps - round(time_steps)) <= 0.02 * time_steps


def resolved(setup: Setup, scale: Scale | None, tolerance: float = TOLERANCE) -> Setup:
    """`setup` with all that was left out filled in, from the reference's `scale` if known."""
    if left_out(setup.neuron) and scale is not None:
        neuron = setup.neuron.tuned(scale.typical, tolerance, setup.model.step)
        setup = replace(setup, neuron=neuron)
    if missing := left_out(setup.neuron):
        raise ValueError(
            f"neuron {type(setup.neuron).__name__} needs {' and '.join(missing)}, which cannot be "
            "picked here; give values, such as those of simulate(model, sample).neuron"
        )
    if not setup.substeps and scale is not None:
        setup = replace(setup, substeps=substeps_for(setup, scale))
    elif not setup.substeps:
        exact = setup.graded and setup.clocked
        setup = replace(setup, substeps=_resolving_times(setup, 1 if exact else _WITHOUT_DATA))
    delay = float(setup.imperfections.delay)
    if not _rounds_well(delay / setup.dt):
        warn(
            f"delay={delay * 1e3:g} ms runs as {setup.delay_steps * setup.dt * 1e3:g} ms, a whole "
            f"number of time steps; substeps={_resolving_times(setup, setup.substeps)} resolves it"
        )
    return setup


def is_open(setup: Setup) -> bool:
    """Whether anything is left to choose."""
    return bool(left_out(setup.neuron)) or not setup.substeps
