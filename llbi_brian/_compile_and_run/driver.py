"""Loading a network into a back end, feeding it the stimulus and collecting what it did."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from .._checks import choice
from .._errors import DivergenceError, warn
from .._memory import require_room
from .._model.iteration import RUNAWAY, pieces
from .._network_plan.imperfections import in_use
from .._network_plan.layout import Layout, layout_of
from .._network_plan.setup import Setup
from .._network_plan.values import values_of
from .._network_plan.weights import connections_of
from .._progress import progress_bar
from .._spikes.probed import Samples
from .._spikes.recording import Recording
from .._spikes.table import SpikeTable
from .._types import Array, Integers, Numbers
from .compiler import CompilerError
from .engine import Engine, chunk_steps, probe_aliases
from .standalone import StandaloneEngine

BACKENDS = ("standalone", "numpy")
#: A spike's index and time step, and their copy while the pieces are joined.
BYTES_PER_SPIKE = 16
FEWER_SPIKES = "use a lower gain or a larger delta, or push chunks through a Stream"
# Work between two looks at the progress bar: about a tenth of a second.
_UPDATES_PER_LOOK = {"standalone": 2e8, "numpy": 3e6}
_TIME_STEP_OVERHEAD = 1000


def checked_backend(backend: object) -> str | None:
    return None if backend is None else choice("backend", backend, BACKENDS)


def _start_engine(layout: Layout, dt: float, backend: str | None, progress: bool | None) -> Engine:
    if backend != "numpy":
        try:
            return StandaloneEngine(layout, dt, progress)
        except CompilerError as error:
            if backend:
                raise CompilerError(f"{error}; install g++, or use backend='numpy'") from None
            warn(
                f"{error}, so this runs on Brian2's much slower numpy back end; "
                "install g++, or pass backend='numpy' to accept that"
            )
    from .in_process import NumpyEngine  # Brian2 is slow to import, and needed only here.

    return NumpyEngine(layout, dt)


class Driver:
    """A running network. After any error it must be closed, as its state is then unknown."""

    def __init__(
        self, setup: Setup, backend: str | None, progress: bool | None, *, bars: bool = True
    ) -> None:
        """Without `bars`, only compiling shows its progress."""
        self._setup, self._layout, self._progress = setup, layout_of(setup), bars and progress
        self._engine = engine = _start_engine(self._layout, setup.dt, backend, progress)
        self.backend = engine.name
        self._is_interrupted = False
        self._rest: dict[str, Numbers] = {}
        #: Is shown the spikes so far when cells on Synapses saturate, as a runaway is slow there.
        self.on_saturation: Callable[[SpikeTable], None] | None = None
        size = self._layout.cells.count
        self._fan_out = {"lateral": np.full(size, self._layout.cells.pools.count)}
        try:
            self.set(values_of(setup, self._layout))
            for role, made in connections_of(setup, spiking_input=False).items():
                engine.connect(role, made)
                self._fan_out[role] = np.diff(
                    np.searchsorted(made.sources, np.arange(size + 1, dtype=np.int32))
                )
            engine.prepare()
            if setup.probe is not None:
                # Brian2 lists an event's cells in order, and keeps their count in the last place.
                listed = np.zeros(size + 1, np.int32)
                listed[: len(setup.probed)], listed[-1] = np.sort(setup.probed), len(setup.probed)
                engine.set("neurons._probespace", listed)
        except BaseException:
            engine.close()
            raise

    def close(self) -> None:
        self._engine.close()

    def interrupt(self) -> None:
        """From another thread: make the run that is going on fail at its next piece."""
        self._is_interrupted = True

    def state(self) -> dict[str, Numbers]:
        return {name: self._engine.get(name) for name in self._engine.state_names}

    def set(self, values: Mapping[str, ArrayLike]) -> None:
        for name, value in values.items():
            self._engine.set(name, value)

    def retune(self, setup: Setup) -> None:
        """Give a densely wired network new weights and parameters, keeping its state."""
        self._setup = setup
        # An input that equals no stimulus makes the next step apply the new weights.
        stale = {"inputs.previous": np.full(self._layout.channels, np.nan)}
        self.set(values_of(setup, self._layout) | stale)

    def restart(self, seed: int) -> None:
        """Go back to rest, for a trial of its own seed. The first call must come before any run."""
        self._rest = self._rest or self.state()
        self.set({**self._rest, "neurons.seed": seed})

    def advance(
        self,
        stimulus: Array,
        hold: int,
        start: int,
        largest_input: float,
        recorded: Integers | None,
    ) -> Recording:
        """Run from step `start`, recording the voltages of the neurons `recorded`, if any."""
        engine, layout, substeps = self._engine, self._layout, self._setup.substeps
        size, steps, graded = layout.cells.count, len(stimulus) * hold, layout.neuron.graded
        output = np.empty((steps, size)) if graded else None
        voltages = None if recorded is None else np.empty((steps, len(recorded)))
        tick_type = np.int32 if steps * substeps < 2**31 else np.int64
        indices, ticks = [np.empty(0, np.int32)], [np.empty(0, tick_type)]
        counters = ["neurons.saturated"]
        if layout.wiring == "dale" and not graded:
            counters.append("lateral_interneurons.fired")
        for counter in counters:
            engine.set(counter, np.zeros(size))

        probed: list[list[Numbers]] = []
        engine.set("recorded_v.enabled", recorded is not None)
        if graded:
            engine.set("recorded_u.enabled", True)
        done, next_check = 0, steps // 16
        with progress_bar("simulating", steps, self._progress, "step") as bar:
            for rows in pieces(stimulus, hold, self._piece_length()):
                self._run(rows, start + done)
                piece = slice(done, done + len(rows))
                if voltages is not None:
                    voltages[piece] = self._recorded("v", len(rows))[:, recorded]
                if layout.probed:
                    probed.append(engine.take("probe", probe_aliases(layout.probed)))
                if output is not None:
                    output[piece] = self._recorded("u", len(rows))
                    largest_input = self._check_bounded(
                        output[piece], rows, start + done, largest_input
                    )
                else:
                    fired, times = engine.take("spikes", "it")
                    indices.append(fired)
                    ticks.append(
                        (np.rint(times / self._setup.dt) - start * substeps).astype(tick_type)
                    )
                    if self._is_watched() and engine.get("neurons.saturated").any():
                        self._report(indices, ticks, start, done + len(rows))
                done += len(rows)
                if next_check <= done:
                    next_check, so_far = 2 * done, sum(map(len, indices))
                    to_come = BYTES_PER_SPIKE * so_far * (steps / done - 0.5)
                    require_room({"the spikes": (to_come, FEWER_SPIKES)})
                bar.update(len(rows))

        if not np.isfinite(engine.get("neurons.v")).all():
            raise self._divergence(f"by step {start + steps - 1}")
        saturated, *relayed = (engine.get(counter) for counter in counters)
        spikes = self._table(indices, ticks, start, steps)
        if output is None:
            sent = spikes.counts()
        else:
            sent = np.count_nonzero(output, axis=0) * (1 if layout.clocked else substeps)
        operations = sent @ (self._fan_out["lateral"] + self._fan_out.get("lateral_relay", 0))
        if layout.wiring == "dale":
            operations += (relayed[0] if relayed else sent) @ self._fan_out["lateral_inhibition"]
        return Recording(
            spikes=spikes,
            output=output,
            voltages=voltages,
            samples=self._samples(probed, start) if probed else None,
            saturated=int(saturated.sum()),
            interneuron_spikes=int(np.sum(relayed)),
            synaptic_operations=int(operations),
        )

    def _table(
        self, fired: list[Numbers], ticks: list[Numbers], start: int, steps: int
    ) -> SpikeTable:
        return SpikeTable(
            fired=np.concatenate(fired),
            ticks=np.concatenate(ticks),
            cells=self._layout.cells,
            start=start,
            steps=steps,
            code=self._setup.spike_code,
        )

    def _is_watched(self) -> bool:
        return self.on_saturation is not None and not self._layout.dense

    def _report(self, fired: list[Numbers], ticks: list[Numbers], start: int, steps: int) -> None:
        # Looks come at doubling intervals, as each joins all the spikes so far.
        if self.on_saturation is not None and (len(fired) - 1).bit_count() == 1:
            self.on_saturation(self._table(fired, ticks, start, steps))

    def _samples(self, pieces: list[list[Numbers]], start: int) -> Samples:
        cells = self._setup.probed
        columns = np.argsort(np.argsort(cells))
        values = {
            name: np.concatenate(parts).reshape(-1, len(cells))[:, columns]
            for name, *parts in zip(self._layout.probed, *pieces, strict=True)
        }
        return Samples(
            cells=cells,
            values=values,
            dimensions=self._engine.dimensions,
            first_tick=start * self._setup.substeps,
            dt=self._setup.dt,
        )

    def _piece_length(self) -> int:
        work = self._setup.substeps * (self._layout.cells.count + _TIME_STEP_OVERHEAD)
        if self._is_watched():
            work += self._setup.substeps * int(self._fan_out["lateral"].sum())
        return max(1, min(chunk_steps(self._layout), int(_UPDATES_PER_LOOK[self.backend] // work)))

    def _run(self, rows: Array, first_step: int) -> None:
        if self._is_interrupted:
            raise InterruptedError
        tapes = ["stimulus", "recorded_v", *(["recorded_u"] if self._layout.neuron.graded else [])]
        values: dict[str, ArrayLike] = {
            "stimulus.values": rows,
            "stimulus.length": len(rows),
            "stimulus.hold": 1,
        }
        self.set(values | {f"{tape}.moves": 0 for tape in tapes})
        self._engine.run(first_step * self._setup.substeps, len(rows) * self._setup.substeps)

    def _recorded(self, variable: str, steps: int) -> Array:
        count = steps * self._layout.cells.count
        return self._engine.get(f"recorded_{variable}.values", count).reshape(steps, -1)

    def _check_bounded(self, output: Array, rows: Array, first_step: int, largest: float) -> float:
        """Apply the reference's test for divergence. Returns the largest input so far."""
        u = self._layout.cells.net(output)
        inputs = np.maximum(np.maximum.accumulate(np.abs(rows).max(axis=1)), largest)
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = np.abs(self._setup.iteration.dictionary.synthesise(u)).max(axis=1)
        # Noise makes a code of its own, even from a blank stimulus.
        bounded = sizes <= RUNAWAY * (inputs + self._setup.imperfections.noise)
        if not bounded.all():
            raise self._divergence(f"at step {first_step + bounded.argmin()}")
        return float(inputs[-1])

    def _divergence(self, when: str) -> DivergenceError:
        setup = self._setup
        mends = [setup.iteration.advice()]
        if not setup.clocked:
            mends.append(f"more substeps than {setup.substeps} may do instead")
        if in_use(setup.imperfections):
            mends.append(f"{setup.imperfections} may call for less")
        return DivergenceError(f"the network diverged {when}; {'; '.join(mends)}")
