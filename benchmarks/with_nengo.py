"""The same network in Nengo, with spiking rectified-linear on and off neurons.

Nengo has no sample-and-hold, so its feedback is continuous. For speed the lateral weights are
factored as A^T (A u), on and off share them, and all is single precision.
"""

import math
from typing import Any

import nengo
import numpy as np

from .workloads import Workload

STEP = 1e-3


def simulate(work: Workload) -> Any:
    nengo.rc["precision"]["bits"] = "32"
    dictionary = np.asarray(work.dictionary)
    (m, n), hertz = dictionary.shape, work.gain / STEP
    with nengo.Network(seed=0) as network:
        network.config[nengo.Connection].synapse = None
        stimulus = nengo.Node(nengo.processes.PresentInput(work.stimulus, work.hold * STEP))
        residual, v, u = (nengo.Node(size_in=size) for size in (m, n, n))
        nengo.Connection(stimulus, residual)
        nengo.Connection(u, residual, transform=-dictionary)
        membrane = nengo.Lowpass(-STEP / math.log(work.alpha))
        weights = work.eta / (1 - work.alpha) * dictionary.T
        nengo.Connection(residual, v, transform=weights, synapse=membrane)
        for sign in (1, -1):
            cells = nengo.Ensemble(
                n,
                1,
                neuron_type=nengo.SpikingRectifiedLinear(),
                gain=np.full(n, hertz),
                bias=np.full(n, -hertz * work.gamma),
            )
            nengo.Connection(v, cells.neurons, transform=sign)
            nengo.Connection(cells.neurons, u, transform=sign / hertz)
        probe = nengo.Probe(u)
    with nengo.Simulator(network, dt=STEP / work.substeps, progress_bar=False) as simulator:
        simulator.run_steps(work.steps * work.substeps)
    return simulator.data[probe].reshape(work.steps, work.substeps, n).mean(axis=1)
