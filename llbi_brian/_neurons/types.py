"""The five neuron types. Parameters that are left out are picked from the data.

The constants in each `tuned` are measured on the paper's experiment 4.1. They give the first
guess only: `simulate` refines it if the deviation is too large.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

from .._checks import as_time, duration, number
from .._types import Time
from .base import Neuron


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _check_positive(neuron: Neuron, name: str) -> None:
    if (value := getattr(neuron, name)) is not None:
        object.__setattr__(neuron, name, number(name, value, above=True))


def _given(value: float | None, name: str) -> float:
    if value is None:
        raise ValueError(f"{name} was left out; a run's .neuron has the value that was picked")
    return value


@dataclass(frozen=True)
class Rate(Neuron):
    """No spikes: graded synapses carry max(v - gamma, 0). Clocked, it equals the reference."""


@dataclass(frozen=True)
class _RateCoder(Neuron):
    gain: float | None = None

    equations = """
        dv/dt = -leak*v + drive : 1
        dphase/dt = clip(gain*u, 0, substeps) / step : 1
    """
    saturation = "gain*u > substeps"

    def __post_init__(self) -> None:
        _check_positive(self, "gain")

    @property
    def spike_size(self) -> float:
        return 1 / _given(self.gain, "gain")


@dataclass(frozen=True)
class Regular(_RateCoder):
    """A leaky membrane that fires gain * max(v - gamma, 0) evenly spaced spikes a step.

    The error falls as 1 / gain.

    Parameters
    ----------
    gain : float
        Spikes per step for each unit of code.
    """

    threshold = "phase >= 1"
    reset = "phase -= 1"
    initial = "phase = 0.5"

    def tuned(self, typical: float, tolerance: float, step: Time) -> Self:
        return replace(self, gain=self.gain or _two_digits(0.8 / tolerance / typical))


@dataclass(frozen=True)
class Poisson(_RateCoder):
    """The rate of `Regular`, with random spikes. The error falls as 1 / sqrt(gain).

    Parameters
    ----------
    gain : float
        Mean spikes per step for each unit of code.
    """

    # Exponential gaps keep the counts Poisson; a coin per time step would make them binomial.
    threshold = "phase > 0 and u > 0"
    reset = "phase += log(rand())"
    initial = "phase = log(rand())"

    def tuned(self, typical: float, tolerance: float, step: Time) -> Self:
        return replace(self, gain=self.gain or _two_digits(1.25 / tolerance**2 / typical))


@dataclass(frozen=True)
class LIF(Neuron):
    """A one-compartment leaky integrate-and-fire neuron that resets by subtraction.

    Its filtered spike train r is the code, and its voltage is LLBI's v less r. The code cannot
    fall faster than `tau_syn` allows, which sets a floor under the error.

    Parameters
    ----------
    delta : float
        What a spike adds to r and takes from the voltage.
    tau_syn : Brian2 time
        The synaptic time constant.
    refractory : Brian2 time
        The least time between two spikes; none by default. The membrane goes on integrating.
    """

    delta: float | None = None
    tau_syn: Time = None
    refractory: Time = 0

    equations = """
        dv/dt = -leak*v + drive + (fading - leak)*r : 1
        dr/dt = -fading*r : 1
        fading = (1 - exp(-dt/tau_syn)) / dt : Hz (shared)
    """
    threshold = "v > gamma + delta/2"
    reset = "v -= delta; r += delta"
    saturation = "v > gamma + 1.5*delta"

    def __post_init__(self) -> None:
        _check_positive(self, "delta")
        if self.tau_syn is not None:
            duration("tau_syn", self.tau_syn)
        if self.refractory is None or (type(self.refractory) is int and self.refractory == 0):
            object.__setattr__(self, "refractory", as_time(0.0))
        if duration("refractory", self.refractory, zero=True):
            # The hair taken off dt keeps rounding from adding a time step to the pause.
            for name, more in {
                "equations": "    ready : second",
                "threshold": " and t >= ready",
                "reset": "; ready = t + refractory_period - dt/1000",
            }.items():
                object.__setattr__(self, name, getattr(self, name) + more)

    @property
    def spike_size(self) -> float:
        return _given(self.delta, "delta")

    @property
    def spike_memory(self) -> Time:
        return self.tau_syn

    def _dead_time(self) -> float:
        return float(self.refractory)

    def tuned(self, typical: float, tolerance: float, step: Time) -> Self:
        tau_syn = _two_digits(20 * tolerance) * step if self.tau_syn is None else self.tau_syn
        return replace(self, delta=self.delta or _two_digits(tolerance * typical), tau_syn=tau_syn)


@dataclass(frozen=True)
class Delta(Neuron):
    """A push-pull pair that signals changes: on fires when the code rises, off when it falls.

    Parameters
    ----------
    delta : float
        The change that one spike stands for.
    """

    delta: float | None = None

    _UNSENT = (
        "clip(v - gamma, 0, inf) - clip(v_other - gamma_other, 0, inf) - delta*(sent - sent_other)"
    )
    equations = """
        dv/dt = -leak*v + drive : 1
        sent : 1
    """
    threshold = f"{_UNSENT} > delta/2"
    reset = "sent += 1"
    saturation = f"{_UNSENT} > 1.5*delta"

    def __post_init__(self) -> None:
        _check_positive(self, "delta")

    @property
    def spike_size(self) -> float:
        return _given(self.delta, "delta")

    @property
    def spike_memory(self) -> Time:
        return as_time(math.inf)

    def tuned(self, typical: float, tolerance: float, step: Time) -> Self:
        return replace(self, delta=self.delta or _two_digits(2 * tolerance * typical))
