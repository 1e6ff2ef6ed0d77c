"""The result of a simulation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._archive import Archive
from .._checks import Array, Time, as_time
from .._circuit.imperfections import Imperfections
from .._circuit.setup import Setup, read_setup
from .._decoding import filters
from .._decoding.filters import Decoder, decode
from .._decoding.spikes import Spikes
from .._model.code import Code
from .._neurons.base import Neuron
from . import export
from .cost import Cost

_DECODERS = ("Count", "Exponential", "RunningSum", "InterSpikeInterval")


@dataclass(frozen=True, eq=False, repr=False)
class Run(Code):
    """A network's decoded code `u`, (T * hold, n), its `spikes`, and all that was used to run it.

    Attributes
    ----------
    spikes
        ``spikes.i`` (on: 0..n-1, off: n..2n-1) and ``spikes.t``. Empty for `Rate`.
    neuron, substeps, timing, wiring, backend, seed, imperfections, decoder
        What ran, including whatever was picked for you.
    saturated : int
        How often a neuron ended a step with spikes that it had had no time to fire.
    recorded : array of int, or None
        The coefficients whose voltages are in `v_on` and `v_off`.
    versions : dict
        Of the libraries that made it.
    """

    spikes: Spikes
    decoder: Decoder | None
    backend: str
    saturated: int
    recorded: NDArray[Any] | None
    versions: dict[str, str]
    _setup: Setup
    #: Each neuron's synaptic trace before the first step, which a stream's later chunks need.
    _level: Array
    _output: Array | None
    _voltages: Array | None
    _interneuron_spikes: int
    _synaptic_operations: int

    @property
    def neuron(self) -> Neuron:
        return self._setup.neuron

    @property
    def substeps(self) -> int:
        return self._setup.substeps

    @property
    def timing(self) -> str:
        return self._setup.timing

    @property
    def wiring(self) -> str:
        return self._setup.wiring

    @property
    def seed(self) -> int:
        return self._setup.seed

    @property
    def imperfections(self) -> Imperfections:
        return self._setup.imperfections

    @cached_property
    def u_on(self) -> Array:
        """The on neurons' part of u = u_on - u_off. For `Delta` it is the total rise."""
        return self._part("on")

    @cached_property
    def u_off(self) -> Array:
        """The off neurons' part of u = u_on - u_off. For `Delta` it is the total fall."""
        return self._part("off")

    @property
    def v_on(self) -> Array:
        """The `recorded` on neurons' voltages at each step's end, (T * hold, len(recorded))."""
        return self._recorded_voltages()[0]

    @property
    def v_off(self) -> Array:
        """The `recorded` off neurons' voltages, as `v_on`."""
        return self._recorded_voltages()[1]

    @property
    def lag(self) -> Time:
        """How far the decoder puts u behind a slowly changing code. Negative means ahead."""
        return as_time(0.0 if self.decoder is None else self.decoder._lag(self.spikes))

    @property
    def cost(self) -> Cost:
        """Spikes and operations per step, beside the reference's multiply-adds."""
        (m, n), steps = self.model.dictionary.shape, len(self.u)
        return Cost(
            spikes=(len(self.spikes) + self._interneuron_spikes) / steps,
            synaptic_operations=self._synaptic_operations / steps,
            input_multiply_adds=2.0 * m * n,
            neuron_updates=2.0 * n * self.substeps,
            reference_multiply_adds=2.0 * m * n,
            sparse_reference_multiply_adds=m * n + n * np.count_nonzero(self.active) / steps,
        )

    def decode(self, decoder: Decoder) -> "Run":
        """The same run with u read from its spikes by one of `llbi_brian.decoders`."""
        if self.decoder is None:
            raise ValueError(f"{self.neuron} fires no spikes to decode; its u is its output")
        return replace(self, u=decode(self.spikes, decoder, self._level.copy()), decoder=decoder)

    def to_neo(self) -> Any:
        """A ``neo.Segment``: 2n spike trains, and the signals u, stimulus and any voltages."""
        return export.to_neo(self.spikes, self._signals(), self._description())

    def to_pynapple(self) -> dict[str, Any]:
        """``"spikes"`` as a TsGroup, and u, stimulus and any voltages as TsdFrames."""
        return export.to_pynapple(self.spikes, self._signals())

    def _part(self, part: str) -> Array:
        if self._output is not None:
            return np.hsplit(self._output, 2)[part == "off"]
        assert self.decoder is not None
        return decode(self.spikes, self.decoder, self._level.copy(), part)

    def _recorded_voltages(self) -> list[Array]:
        if self._voltages is None:
            raise AttributeError("no voltages were recorded; run with record=True")
        return np.hsplit(self._voltages, 2)

    def _signals(self) -> dict[str, tuple[Array, NDArray[Any]]]:
        """Each signal with the indices of its columns."""
        signals = {"u": self.u, "stimulus": np.repeat(self.stimulus, self.hold, axis=0)}
        named = {name: (rows, np.arange(rows.shape[1])) for name, rows in signals.items()}
        if self.recorded is not None:
            named |= {"v_on": (self.v_on, self.recorded), "v_off": (self.v_off, self.recorded)}
        return named

    def _description(self) -> dict[str, str]:
        return {name: str(value) for name, value in self._summary().items()}

    @property
    def _active_above(self) -> float:
        return 0.0 if self.decoder is None else self.decoder._active_above(self.spikes._code)

    def _summary(self) -> dict[str, Any]:
        network = f"{self.timing}, {self.substeps} substeps, {self.wiring} wiring, {self.backend}"
        summary = super()._summary() | {"neuron": self.neuron, "network": network}
        if self.imperfections._in_use:
            summary["limits"] = self.imperfections
        if self.neuron._is_random or self.imperfections._in_use:
            summary["seed"] = self.seed
        if self.decoder is not None:
            summary["spikes"] = (
                f"{len(self.spikes):,} ({len(self.spikes) / len(self.u):,.1f} a step)"
            )
            summary["decoder"] = self.decoder
        return summary | ({"saturated": f"{self.saturated:,} times"} if self.saturated else {})

    def _write_to(self, archive: Archive) -> None:
        self._setup.write_to(archive)
        archive.fields |= {
            "versions": self.versions,
            "backend": self.backend,
            "saturated": self.saturated,
            "interneuron_spikes": self._interneuron_spikes,
            "synaptic_operations": self._synaptic_operations,
            "decoder": None if self.decoder is None else _decoder_record(self.decoder),
        }
        arrays = {"spikes/i": self.spikes.i, "spikes/time_step": self.spikes._ticks}
        optional = {"output": self._output, "voltages": self._voltages, "recorded": self.recorded}
        archive.arrays |= arrays | {k: v for k, v in optional.items() if v is not None}
        archive.arrays["level"] = self._level


def _decoder_record(decoder: Decoder) -> dict[str, Any]:
    times = {name: float(time) for name, time in vars(decoder).items() if time is not None}
    return {"type": type(decoder).__name__, "seconds": times}


def read_run(archive: Archive) -> Run:
    fields, arrays, setup = archive.fields, archive.arrays, read_setup(archive)
    steps, n = arrays["u"].shape
    decoder = None
    if saved := fields["decoder"]:
        kind = {name: getattr(filters, name) for name in _DECODERS}[saved["type"]]
        decoder = kind(**{name: as_time(time) for name, time in saved["seconds"].items()})
    fired = arrays["spikes/i"], arrays["spikes/time_step"]
    return Run(
        setup.model,
        arrays["stimulus"],
        fields["hold"],
        fields["start"],
        arrays["u"],
        Spikes(*fired, 2 * n, fields["start"], steps, setup.spike_code),
        decoder,
        fields["backend"],
        fields["saturated"],
        arrays.get("recorded"),
        fields["versions"],
        setup,
        arrays["level"],
        arrays.get("output"),
        arrays.get("voltages"),
        fields["interneuron_spikes"],
        fields["synaptic_operations"],
    )
