"""Experiment 4.1 in Nengo, on pools of LIF cells that keep under a rate limit.

The membranes' v is a filtered node, and each sign of each coefficient has its own cells, whose
decoders give max(v - gamma, 0). For speed all cells are one ensemble, all pools share one set of
tuning curves and decoders, weights are factored, and all is single precision. Spikes reach
the membranes unfiltered, since a further synapse of even 1 ms makes the loop ring.
As a script, it searches the design's settings: ``python -m benchmarks.pools_in_nengo``.
"""

import itertools
import math
from typing import Any

import nengo
import numpy as np

import llbi_brian as lb

from .workloads import Workload, synthetic

STEP, SIZE, MAX_RATE = 1e-3, 64, 200


def simulate(
    work: Workload,
    dt: float,
    tau_rc: float = 0.02,
    last_intercept: float = 0.3,
    readout: float = 0.003,
) -> Any:
    nengo.rc["precision"]["bits"] = "32"
    dictionary, cell = np.asarray(work.dictionary), nengo.LIF(tau_rc=tau_rc, tau_ref=0.002)
    (m, n), peak = dictionary.shape, np.abs(work.model.solve(work.stimulus).u).max()
    intercepts = np.linspace(0, last_intercept, SIZE)
    gain, bias = cell.gain_bias(np.linspace(MAX_RATE, 0.8 * MAX_RATE, SIZE), intercepts)
    levels = np.linspace(0, 1, 1000)
    solver = nengo.solvers.LstsqL2(reg=0.1)
    decoders = solver(cell.rates(levels, gain, bias), peak * levels[:, None])[0].ravel()
    gains, coefficient = np.tile(gain / peak, 2 * n), np.tile(np.repeat(np.arange(n), SIZE), 2)
    signs, each = np.repeat([1, -1], n * SIZE), np.arange(2 * n * SIZE)

    def sparse(shape: tuple[int, int], rows: Any, columns: Any, weights: Any) -> Any:
        return nengo.Sparse(shape, np.column_stack([rows, columns]), weights)

    with nengo.Network(seed=0) as network:
        network.config[nengo.Connection].synapse = None
        stimulus = nengo.Node(nengo.processes.PresentInput(work.stimulus, work.hold * STEP))
        residual, v, u = (nengo.Node(size_in=size) for size in (m, n, n))
        cells = nengo.Ensemble(
            len(each),
            1,
            neuron_type=cell,
            gain=gains,
            bias=np.tile(bias, 2 * n) - gains * work.gamma,
        )
        nengo.Connection(stimulus, residual)
        nengo.Connection(u, residual, transform=-dictionary)
        membrane = nengo.Lowpass(-STEP / math.log(work.alpha))
        weights = work.eta / (1 - work.alpha) * dictionary.T
        nengo.Connection(residual, v, transform=weights, synapse=membrane)
        spread = sparse((len(each), n), each, coefficient, signs)
        nengo.Connection(v, cells.neurons, transform=spread)
        gather = sparse((n, len(each)), coefficient, each, signs * np.tile(decoders, 2 * n))
        nengo.Connection(cells.neurons, u, transform=gather)
        probe = nengo.Probe(u, synapse=readout, sample_every=STEP)
    with nengo.Simulator(network, dt=dt, progress_bar=False) as simulator:
        simulator.run_steps(round(work.steps * STEP / dt))
    return simulator.data[probe]


if __name__ == "__main__":
    workload, code = synthetic(), lb.synthetic().code
    reference = workload.model.solve(workload.stimulus)
    for settings in itertools.product([0.02, 0.05, 0.1], [0.1, 0.3, 0.5], [0.002, 0.003]):
        found = lb.compare(simulate(workload, 1e-4, *settings), reference, code=code)
        print(settings, f"{found.deviation:.3f} {found.E_u / found.reference_E_u:.2f}", flush=True)
