"""Choosing gain and substeps from the reference. Nothing else of the reference reaches a run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Array
from .._errors import DivergenceError, warn
from .._model.iteration import Iteration, State, advance
from .._model.models import Model
from .setup import Setup

#: The deviation that a first guess aims for.
TOLERANCE = 0.035
_WITHOUT_DATA = 100
_FEWEST_CONTINUOUS = 20
_VALUES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Scale:
    """How large the reference's code gets."""

    #: The root mean square of the active coefficients.
    typical: float
    peak: float
    #: The largest change in one step.
    fastest: float
    #: The mean over steps of sum |u|, and of sum |change of u|.
    total: float
    total_change: float
    #: The Euler steps per step that the continuous equation needed to be stable.
    stiffness: int = 1


def measure(model: Model, stimulus: Array, hold: int, *, clocked: bool) -> Scale:
    """Run the reference, keeping only its scale. Raises DivergenceError as `solve` does."""
    try:
        return _measure(model._iteration, stimulus, hold)
    except DivergenceError:
        if clocked:
            raise
    # The equation is stable at any eta, so only the discrete steps were too coarse.
    for parts in (4, 16, 64, 256):
        whole_step = model._iteration
        share = whole_step.input_weight(parts)
        finer = replace(
            whole_step,
            alpha=whole_step.alpha ** (1 / parts),
            eta=whole_step.eta * share,
            kappa=whole_step.kappa and whole_step.kappa * float(share),
        )
        try:
            scale = _measure(finer, stimulus, hold * parts)
        except DivergenceError:
            continue
        faster = {"fastest": scale.fastest * parts, "total_change": scale.total_change * parts}
        return replace(scale, stiffness=parts, **faster)
    return _measure(model._iteration, stimulus, hold)


def _measure(iteration: Iteration, stimulus: Array, hold: int) -> Scale:
    n = iteration.dictionary.shape[1]
    state, last = State(np.zeros(n)), np.zeros((1, n))
    unit = float(np.abs(stimulus).max()) or 1.0
    squares = peak = fastest = total = total_change = 0.0
    active = 0
    for rows in pieces(stimulus, hold, max(1, _VALUES_AT_ONCE // n)):
        u, state = advance(iteration, state, rows, 1)
        change, last = np.abs(np.diff(u, axis=0, prepend=last)), u[-1:]
        sizes = np.abs(u[u != 0])
        active += len(sizes)
        squares += float(np.square(sizes / unit).sum())
        peak, fastest = max(peak, sizes.max(initial=0)), max(fastest, change.max())
        total, total_change = total + sizes.sum(), total_change + change.sum()
    typical = unit * math.sqrt(squares / active) if active else unit
    return Scale(typical, peak, fastest, total / state.steps, total_change / state.steps)


def pieces(stimulus: Array, hold: int, length: int) -> Iterator[Array]:
    """The stimulus step by step, at most `length` steps at a time."""
    steps = len(stimulus) * hold
    for start in range(0, steps, length):
        yield stimulus[np.arange(start, min(start + length, steps)) // hold]


def spikes_per_step(setup: Setup, level: float, change: float) -> float:
    """The spikes that it takes to hold a code of `level` and move it by `change`."""
    if setup.neuron._is_graded:
        return 0.0
    code = setup.spike_code
    if code.memory is None:
        return level / code.size
    return (level * code.step / code.memory + change) / code.size


def substeps_for(setup: Setup, scale: Scale) -> int:
    """Enough time steps for the fastest neuron, with room for the noise of the spikes."""
    busiest = spikes_per_step(setup, scale.peak, scale.fastest)
    if setup.neuron._is_graded:
        needed = 1 if setup.clocked else _WITHOUT_DATA
    else:
        needed = math.ceil(1.2 * busiest + 4 + 4 * math.sqrt(busiest) * setup.neuron._is_random)
    if not setup.clocked:
        needed = max(needed, _FEWEST_CONTINUOUS, 4 * scale.stiffness)
    return _resolving_times(setup, needed)


def _resolving_times(setup: Setup, substeps: int) -> int:
    """The first count from `substeps` on at which the delay and refractory period round well."""
    steps = [
        t / setup.model._step for t in (float(setup.imperfections.delay), setup.neuron._dead_time)
    ]
    for count in range(substeps, substeps + 1000):
        if all(_rounds_well(time * count) for time in steps):
            return count
    return substeps


def _rounds_well(time_steps: float) -> bool:
    return abs(time_steps - round(time_steps)) <= 0.02 * time_steps


def resolved(setup: Setup, scale: Scale | None, tolerance: float = TOLERANCE) -> Setup:
    """`setup` with all that was left out filled in, from the reference's `scale` if known."""
    if setup.neuron._left_out and scale is not None:
        neuron = setup.neuron.tuned(scale.typical, tolerance, setup.model.step)
        setup = replace(setup, neuron=neuron)
    if missing := setup.neuron._left_out:
        raise ValueError(
            f"neuron {type(setup.neuron).__name__} needs {' and '.join(missing)}, which cannot be "
            "picked here; give values, such as those of simulate(model, sample).neuron"
        )
    if not setup.substeps and scale is not None:
        setup = replace(setup, substeps=substeps_for(setup, scale))
    elif not setup.substeps:
        exact = setup.neuron._is_graded and setup.clocked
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
    return bool(setup.neuron._left_out) or not setup.substeps
