"""Leaky cells downstream of the on and off neurons rebuild the stimulus, f = A u."""

import brian2 as b2
import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import llbi_brian as lb

b2.prefs.codegen.target = "numpy"  # for a run this short, compiling would take longer
GAIN, TAU = 10, 2 * ms

problem = lb.synthetic(m=32, n=64, active=4, steps=300)
model = lb.LLBI(problem.dictionary, alpha=0.99, eta=0.5, gamma=2)
network = lb.OnOffNetwork(model, problem.stimulus, lb.Regular(GAIN))

readout = b2.NeuronGroup(32, "dx/dt = -x/TAU : 1", method="exact", clock=network.clock)
from_on = b2.Synapses(network.on, readout, "w : 1", on_pre="x += w", clock=network.clock)
from_off = b2.Synapses(network.off, readout, "w : 1", on_pre="x -= w", clock=network.clock)
for synapses in (from_on, from_off):
    synapses.connect()
    # A code of 1 is GAIN spikes a step, and each lasts for TAU.
    synapses.w = problem.dictionary.T.ravel() * model.step / (GAIN * TAU)

monitor = b2.StateMonitor(readout, "x", record=True, dt=model.step)
b2.run(network.duration)

rebuilt = monitor.x[:].T
error = np.square(rebuilt - problem.stimulus).sum() / np.square(problem.stimulus).sum()
print(f"squared error of the readout, relative to the stimulus: {error:.3f}")

figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
channel = problem.stimulus.var(axis=0).argmax()
ax.plot(monitor.t / ms, problem.stimulus[:, channel], color="black", lw=0.8, label="stimulus")
ax.plot(monitor.t / ms, rebuilt[:, channel], color=lb.plot.colour(network.neuron), label="readout")
ax.set(xlabel="time (ms)", ylabel=f"channel {channel} (stimulus units)")
ax.legend(frameon=False)
figure.savefig("downstream_readout.png")
