"""Running at a first guess of what was left out, and again for as long as that falls short."""

from collections.abc import Callable
from dataclasses import replace

from .._errors import warn
from .._network_plan.imperfections import in_use
from .._network_plan.rate_limits import within_limits
from .._network_plan.resolution import TOLERANCE, resolved, substeps_for, warn_if_coarse
from .._network_plan.scale import Scale
from .._network_plan.setup import Setup
from .._neurons.base import dead_time, left_out
from .._neurons.pool import max_rate
from .._results.metrics import deviation
from .._results.run import Run, spikes_of
from .._types import Array
from .limits import rate_excess, warn_of_limits

_PROMISED_DEVIATION = 0.05
_MOST_ATTEMPTS = 4


def is_checked(setup: Setup) -> bool:
    """Whether the neuron's parameters are ours to pick, and should bring it to the reference."""
    has_budget = max_rate(setup.neuron) < float("inf")
    is_ideal = setup.clocked and not in_use(setup.imperfections) and not has_budget
    return is_ideal and bool(left_out(setup.neuron))


def refined(
    asked: Setup, scale: Scale, reference: Array | None, run_with: Callable[[Setup], Run]
) -> Run:
    """The run that is fine enough to be near `reference`, and coarse enough for its rate limit."""
    tolerance, previous = _fitting_tolerance(asked, scale), float("inf")
    room, allowance, is_ours = 1, 1.0, bool(left_out(asked.neuron))
    more_substeps_help = not (asked.substeps or dead_time(asked.neuron))
    for attempts_left in reversed(range(_MOST_ATTEMPTS)):
        filled, reached = within_limits(asked, scale, tolerance, allowance)
        setup = resolved(filled, scale, tolerance)
        run = run_with(replace(setup, substeps=room * setup.substeps))
        is_judged = reference is not None and reached == tolerance
        found = deviation(run.u, reference) if is_judged and reference is not None else 0.0
        if is_ours and (excess := rate_excess(setup, spikes_of(run))) > 1:
            allowance /= 1.05 * excess ** (1 if allowance == 1 else 2)
        elif run.saturated and setup.spike_code.has_ceiling:
            if not is_ours:
                break
            scale = replace(scale, peak=1.5 * scale.peak)
        elif found >= _PROMISED_DEVIATION:
            if asked.substeps or found > 0.9 * previous or not attempts_left:
                warn(
                    f"the deviation is {found:.1%} with {run.neuron} and substeps={run.substeps}; "
                    "leave out more settings to have them picked, or use a smaller eta"
                )
                break
            tolerance, previous = tolerance * max(TOLERANCE / found, 0.25), found
        elif run.saturated and more_substeps_help and room == 1:
            room = 2
        else:
            break
    if not warn_if_coarse(asked, scale, reached, tolerance):
        warn_of_limits(run, lambda: scale)
    return run


def _fitting_tolerance(asked: Setup, scale: Scale) -> float:
    """The usual tolerance, or a looser one if the given substeps cannot carry its spikes."""
    tolerance = TOLERANCE
    while asked.substeps and left_out(asked.neuron) and tolerance < 1:
        filled, reached = within_limits(asked, scale, tolerance)
        if left_out(filled.neuron) or reached != tolerance:
            break
        if substeps_for(filled, scale, tolerance) <= asked.substeps:
            break
        tolerance *= 1.1
    return tolerance
