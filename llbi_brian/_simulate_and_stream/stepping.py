"""One stretch of simulation, from stimulus rows to a decoded Run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._archive import library_versions
from .._checks import whole
from .._compile_and_run.driver import Driver
from .._network_plan.probe import Probe
from .._network_plan.setup import Setup
from .._results.run import Run, make_run
from .._spikes.decoders import decode, own_decoder
from .._spikes.recording import Recording
from .._types import Array, Integers


@dataclass(frozen=True, eq=False)
class Position:
    """How far a network has come, apart from the state that Brian2 holds."""

    steps: int
    largest_input: float
    #: The decoder's trace of each neuron.
    level: Array

    @classmethod
    def at_start(cls, setup: Setup) -> "Position":
        return cls(0, 0.0, np.zeros(setup.cells.pools.count))


def checked_record(record: bool | ArrayLike | Probe | None, n: int) -> Integers | None:
    """The coefficients whose voltages are to be recorded."""
    if isinstance(record, Probe):
        return None
    if record is None or isinstance(record, bool | np.bool_):
        return np.arange(n) if record else None
    indices = np.ravel(record)
    if indices.dtype.kind not in "iu":
        raise TypeError(
            f"record must be True or a list of coefficient indices, or a Probe; got {record!r}"
        )
    return np.array([whole("record", index, 0, n - 1) for index in indices.tolist()])


def result_needs(
    setup: Setup, steps: int, recorded: Integers | None
) -> dict[str, tuple[float, str]]:
    """The memory of a result's tables."""
    tables = 3 if setup.graded else 1
    way_out = "push shorter chunks through a Stream, and keep only what you need"
    needs = {"u": (8.0 * tables * steps * setup.model.dictionary.shape[1], way_out)}
    if recorded is not None:
        size = 8.0 * steps * len(setup.cells.of(recorded))
        needs["the voltages"] = (size, "record fewer: record=[0, 1]")
    if setup.probe is not None:
        size = 24.0 * steps * setup.substeps * len(setup.probed) * len(setup.probe.variables)
        needs["the probe"] = (size, "probe fewer cells or variables")
    return needs


def advance(
    driver: Driver,
    setup: Setup,
    position: Position,
    rows: Array,
    hold: int,
    recorded: Integers | None,
) -> tuple[Run, Position]:
    neurons = None if recorded is None else setup.cells.of(recorded)
    recording = driver.advance(rows, hold, position.steps, position.largest_input, neurons)
    return decoded(recording, driver.backend, setup, position, rows, hold, recorded)


def decoded(
    recording: Recording,
    backend: str,
    setup: Setup,
    position: Position,
    rows: Array,
    hold: int,
    recorded: Integers | None,
) -> tuple[Run, Position]:
    cells, level = setup.cells, position.level.copy()
    if recording.output is None:
        decoder = own_decoder(setup.spike_code)
        u = decode(recording.spikes, decoder, level)
    else:
        decoder, u = None, cells.net(recording.output)
    run = make_run(
        setup,
        recording,
        stimulus=rows,
        hold=hold,
        u=u,
        level=position.level,
        decoder=decoder,
        backend=backend,
        recorded=recorded,
        versions=dict(library_versions()),
    )
    largest_input = max(position.largest_input, float(np.abs(rows).max()))
    return run, Position(position.steps + len(u), largest_input, level)
