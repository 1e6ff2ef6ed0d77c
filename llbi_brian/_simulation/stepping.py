"""One stretch of simulation, from stimulus rows to a decoded Run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._archive import library_versions
from .._backends.driver import Driver
from .._checks import Array, whole
from .._circuit.resolution import Scale, substeps_for
from .._circuit.setup import Setup
from .._decoding.filters import decode, own_decoder
from .._errors import SaturationWarning, warn
from .._results.run import Run


@dataclass(frozen=True, eq=False)
class Position:
    """How far a network has come, apart from the state that Brian2 holds."""

    steps: int
    largest_input: float
    #: The decoder's trace of each neuron.
    level: Array

    @classmethod
    def at_start(cls, setup: Setup) -> "Position":
        return cls(0, 0.0, np.zeros(2 * setup.model.dictionary.shape[1]))


def checked_record(record: Any, n: int) -> NDArray[Any] | None:
    """The coefficients whose voltages are to be recorded."""
    if record is None or isinstance(record, bool | np.bool_):
        return np.arange(n) if record else None
    indices = np.ravel(record)
    if indices.dtype.kind not in "iu":
        raise TypeError(f"record must be True or a list of coefficient indices, got {record!r}")
    return np.array([whole("record", index, 0, n - 1) for index in indices.tolist()])


def result_needs(setup: Setup, steps: int, recorded: Any) -> dict[str, tuple[float, str]]:
    """The memory of a result's tables."""
    tables = 3 if setup.neuron._is_graded else 1
    way_out = "push shorter chunks through a Stream, and keep only what you need"
    needs = {"u": (8.0 * tables * steps * setup.model.dictionary.shape[1], way_out)}
    if recorded is not None:
        needs["the voltages"] = (16.0 * steps * len(recorded), "record fewer: record=[0, 1]")
    return needs


def advance(
    driver: Driver, setup: Setup, position: Position, rows: Array, hold: int, recorded: Any
) -> tuple[Run, Position]:
    n, level = setup.model.dictionary.shape[1], position.level.copy()
    neurons = None if recorded is None else np.concatenate([recorded, recorded + n])
    recording = driver.advance(rows, hold, position.steps, position.largest_input, neurons)
    if recording.output is None:
        decoder = own_decoder(setup.spike_code)
        u = decode(recording.spikes, decoder, level)
    else:
        decoder, u = None, recording.output[:, :n] - recording.output[:, n:]
    run = Run(
        setup.model,
        rows,
        hold,
        position.steps,
        u,
        recording.spikes,
        decoder,
        driver.backend,
        recording.saturated,
        recorded,
        dict(library_versions()),
        setup,
        position.level,
        recording.output,
        recording.voltages,
        recording.interneuron_spikes,
        recording.synaptic_operations,
    )
    largest_input = max(position.largest_input, float(np.abs(rows).max()))
    return run, Position(position.steps + len(u), largest_input, level)


def warn_of_saturation(run: Run, scale: Scale) -> None:
    setup = run._setup
    needed, pause = substeps_for(setup, scale), setup.neuron._dead_time
    if pause and pause > setup.model._step / needed:
        shorter = 1e3 * setup.model._step / needed
        mend = (
            f"shorten refractory to {shorter:.2g}*ms with substeps={max(needed, run.substeps)}, "
            "or use a larger delta or a longer step"
        )
    elif needed > run.substeps:
        mend = f"use substeps={needed}, or fewer spikes (a lower gain, a larger delta)"
    else:
        mend = (
            f"the network outruns the reference: use substeps={2 * run.substeps}, and if it "
            "still saturates it is unstable and needs a smaller eta"
        )
    warn(
        f"firing saturated {run.saturated:,} times at substeps={run.substeps}, "
        f"which clips the code; {mend}",
        SaturationWarning,
    )
