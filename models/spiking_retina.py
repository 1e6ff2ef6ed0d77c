"""A retina of on and off integrate-and-fire cells drives the network with its spikes."""

import brian2 as b2
import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import llbi_brian as lb

b2.prefs.codegen.target = "numpy"  # for a run this short, compiling would take longer
INPUT_GAIN = 30  # a retinal cell's spikes per step, for each unit of light

problem = lb.synthetic(m=32, n=64, active=4, steps=300)
model = lb.LLBI(problem.dictionary, alpha=0.99, eta=0.5, gamma=2)

light = b2.TimedArray(np.hstack([problem.stimulus, -problem.stimulus]), dt=1 * ms)
retina = b2.NeuronGroup(
    2 * 32,  # on cells first, then off cells
    "dx/dt = INPUT_GAIN * clip(light(t, i), 0, inf) / ms : 1",
    threshold="x > 1",
    reset="x -= 1",
    method="euler",
    dt=0.01 * ms,
)
network = lb.OnOffNetwork(model, retina, lb.Regular(gain=20), input_gain=INPUT_GAIN, substeps=100)
retinal_spikes, spikes = b2.SpikeMonitor(retina), b2.SpikeMonitor(network.neurons)
b2.run(300 * ms)

# A step's retinal spikes reach the network in the next step.
u, reference = network.decode(spikes)[1:], model.solve(problem.stimulus[:-1])
print(f"{retinal_spikes.num_spikes:,} retinal spikes became {spikes.num_spikes:,}")
print(lb.compare(u, reference))

ax = plt.subplots(figsize=(8, 3), layout="constrained")[1]
lb.plot.traces(u, reference, ax=ax).figure.savefig("spiking_retina.png")
