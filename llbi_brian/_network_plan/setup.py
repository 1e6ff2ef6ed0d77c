"""Everything that decides a network's spikes, apart from the stimulus."""

import secrets
from dataclasses import dataclass

from .._archive import Archive
from .._checks import choice, number, whole
from .._errors import warn
from .._model.definition import iteration_of, step_of
from .._model.iteration import Iteration
from .._model.models import read_model
from .._model.reference import Model, checked_model
from .._neurons.base import Neuron, checked_neuron, is_graded
from .._neurons.records import from_plain, from_record, to_plain, to_record
from .._neurons.types import Regular
from .._spikes.cells import Cells
from .._spikes.codes import SpikeCode, spike_code
from .imperfections import Imperfections, in_use, needing_synapses

TIMINGS = ("clocked", "continuous")
WIRINGS = ("dense", "synapses", "dale")


@dataclass(frozen=True, kw_only=True)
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
    def iteration(self) -> Iteration:
        return iteration_of(self.model)

    @property
    def cells(self) -> Cells:
        return Cells(self.model.dictionary.shape[1])

    @property
    def graded(self) -> bool:
        return is_graded(self.neuron)

    @property
    def step(self) -> float:
        return step_of(self.model)

    @property
    def dt(self) -> float:
        return self.step / self.substeps

    @property
    def delay_steps(self) -> int:
        """The lateral delay in time steps."""
        return round(float(self.imperfections.delay) / self.dt)

    @property
    def spike_code(self) -> SpikeCode:
        memory = self.neuron.spike_memory
        # A graded neuron releases its share of the step's code at every time step.
        size = 1 / max(self.substeps, 1) if self.graded else self.neuron.spike_size
        return spike_code(
            size=number("spike_size", size),
            memory=None if memory is None else float(memory),
            step=self.step,
            substeps=self.substeps,
            clocked=self.clocked,
        )

    def write_to(self, archive: Archive) -> None:
        flaws = in_use(self.imperfections)
        archive.fields["network"] = {
            "neuron": to_record(self.neuron),
            "substeps": self.substeps,
            "timing": self.timing,
            "wiring": self.wiring,
            "seed": self.seed,
            "imperfections": {name: to_plain(value) for name, value in flaws.items()},
        }


def read_setup(archive: Archive) -> Setup:
    saved = archive.fields["network"]
    flaws = {name: from_plain(value) for name, value in saved["imperfections"].items()}
    return Setup(
        model=read_model(archive),
        neuron=from_record(saved["neuron"]),
        substeps=saved["substeps"],
        timing=saved["timing"],
        wiring=saved["wiring"],
        seed=saved["seed"],
        imperfections=Imperfections(**flaws),
    )


def checked_setup(
    model: object,
    neuron: object,
    *,
    substeps: object = None,
    timing: object = "clocked",
    wiring: object = None,
    seed: object = None,
    imperfections: object = None,
) -> Setup:
    """A setup from users' arguments. Its resolution may still be open."""
    model = checked_model(model)
    imperfections = Imperfections() if imperfections is None else imperfections
    if not isinstance(imperfections, Imperfections):
        raise TypeError(f"imperfections must be an Imperfections(...), got {imperfections!r}")
    setup = Setup(
        model=model,
        neuron=Regular() if neuron is None else checked_neuron(neuron),
        substeps=0 if substeps is None else whole("substeps", substeps, 1, 2**31 - 1),
        timing=choice("timing", timing, TIMINGS),
        wiring=_wiring_for(wiring, imperfections),
        seed=secrets.randbits(31) if seed is None else whole("seed", seed, 0, 2**63 - 1),
        imperfections=imperfections,
    )
    if isinstance(imperfections.silenced, tuple):
        for index in imperfections.silenced:
            whole("silenced", index, 0, setup.cells.count - 1)
    return setup


def _wiring_for(asked: object, imperfections: Imperfections) -> str:
    wiring = "dense" if asked is None else choice("wiring", asked, WIRINGS)
    if wiring != "dense" or not needing_synapses(imperfections):
        return wiring
    if asked:
        names = " and ".join(needing_synapses(imperfections))
        warn(f"the dense wiring cannot do {names}, so this runs with wiring='synapses'")
    return "synapses"
