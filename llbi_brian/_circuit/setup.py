"""Everything that decides a network's spikes, apart from the stimulus."""

import math
import secrets
from dataclasses import dataclass
from typing import Any

from .._archive import Archive
from .._checks import choice, number, whole
from .._errors import warn
from .._model.models import Model, checked_model, read_model
from .._neurons.base import Neuron, checked_neuron
from .._neurons.records import from_plain, from_record, to_plain, to_record
from .._neurons.types import Regular
from .imperfections import Imperfections

TIMINGS = ("clocked", "continuous")
WIRINGS = ("dense", "synapses", "dale")


@dataclass(frozen=True)
class SpikeCode:
    """How spikes stand for the code. Times are in seconds."""

    size: float
    #: None if a spike counts for its own step alone, else the time constant with which it fades.
    memory: float | None
    step: float
    substeps: int
    clocked: bool

    @property
    def signals_changes(self) -> bool:
        return self.memory == math.inf

    def lost_per_time_step(self, tau: float) -> float:
        return -math.expm1(-self.step / self.substeps / tau)

    @property
    def area(self) -> float:
        """The code, summed over steps, that one spike of a rate code stands for."""
        if self.memory is None:
            return self.size
        return self.size / (self.substeps * self.lost_per_time_step(self.memory))


@dataclass(frozen=True)
class Setup:
    model: Model
    neuron: Neuron
    #: Zero until it is chosen.
    substeps: int
    timing: str
    wiring: str
    seed: int
    imperfections: Imperfections

    @property
    def clocked(self) -> bool:
        return self.timing == "clocked"

    @property
    def dt(self) -> float:
        return self.model._step / self.substeps

    @property
    def delay_steps(self) -> int:
        """The lateral delay in time steps."""
        return round(float(self.imperfections.delay) / self.dt)

    @property
    def spike_code(self) -> SpikeCode:
        memory = self.neuron.spike_memory
        return SpikeCode(
            1.0 if self.neuron._is_graded else number("spike_size", self.neuron.spike_size),
            None if memory is None else float(memory),
            self.model._step,
            self.substeps,
            self.clocked,
        )

    def write_to(self, archive: Archive) -> None:
        in_use = self.imperfections._in_use
        archive.fields["network"] = {
            "neuron": to_record(self.neuron),
            "substeps": self.substeps,
            "timing": self.timing,
            "wiring": self.wiring,
            "seed": self.seed,
            "imperfections": {name: to_plain(value) for name, value in in_use.items()},
        }


def read_setup(archive: Archive) -> Setup:
    saved = dict(archive.fields["network"])
    saved["neuron"] = from_record(saved["neuron"])
    in_use = {name: from_plain(value) for name, value in saved["imperfections"].items()}
    saved["imperfections"] = Imperfections(**in_use)
    return Setup(read_model(archive), **saved)


def checked_setup(
    model: Any, neuron: Any, substeps: Any, timing: Any, wiring: Any, seed: Any, imperfections: Any
) -> Setup:
    """A setup from users' arguments. Its resolution may still be open."""
    model = checked_model(model)
    imperfections = Imperfections() if imperfections is None else imperfections
    if not isinstance(imperfections, Imperfections):
        raise TypeError(f"imperfections must be an Imperfections(...), got {imperfections!r}")
    if isinstance(imperfections.silenced, tuple):
        for index in imperfections.silenced:
            whole("silenced", index, 0, 2 * model.dictionary.shape[1] - 1)
    return Setup(
        model,
        Regular() if neuron is None else checked_neuron(neuron),
        0 if substeps is None else whole("substeps", substeps, 1, 2**31 - 1),
        choice("timing", timing, TIMINGS),
        _wiring_for(wiring, imperfections),
        secrets.randbits(31) if seed is None else whole("seed", seed, 0, 2**63 - 1),
        imperfections,
    )


def _wiring_for(asked: Any, imperfections: Imperfections) -> str:
    wiring = "dense" if asked is None else choice("wiring", asked, WIRINGS)
    if wiring != "dense" or not imperfections._needing_synapses:
        return wiring
    if asked:
        names = " and ".join(imperfections._needing_synapses)
        warn(f"the dense wiring cannot do {names}, so this runs with wiring='synapses'")
    return "synapses"
