"""A code in spike times, and what jitter does to it and to the rate codes.

Experiment 4.1, clocked, medians of five seeds.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import llbi_brian as lb

SEEDS, JITTERS = range(5), np.array([0, 0.004, 0.01, 0.02, 0.05, 0.1])
NEURONS = {
    "Latency()": lb.Latency(),
    "Regular(20)": lb.Regular(20),
    "Poisson(100)": lb.Poisson(100),
    "LIF(0.1, 2 ms)": lb.LIF(0.1, 2 * ms),
    "Delta(0.03)": lb.Delta(0.03),
}
model = lb.LLBI(lb.synthetic().dictionary)

grid = {"substeps": [50, 100, 250, 1000], "seed": SEEDS}
table = lb.sweep(model, lb.synthetic, grid, neuron=lb.Latency())
print(table.groupby("substeps")[["deviation", "spikes_per_step"]].median().T.to_string(), "\n")

figure, ax = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
print("deviation (%) at a jitter of", JITTERS, "steps")
for label, neuron in NEURONS.items():
    grid = {"jitter": JITTERS * ms, "seed": SEEDS}
    substeps = 500 if isinstance(neuron, lb.Poisson) else 250
    table = lb.sweep(model, lb.synthetic, grid, neuron=neuron, substeps=substeps)
    percent = 100 * table.groupby("jitter").deviation.median().to_numpy()
    print(f"  {label:16}", *(f"{value:7.3g}" for value in percent))
    ax.semilogy(100 * JITTERS, percent, "o-", color=lb.plot.colour(neuron), label=label)
ax.set(xlabel="jitter (% of a step)", ylabel="deviation (%)")
ax.yaxis.set_major_formatter("{x:g}")
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
figure.savefig("spike_timing.png", dpi=110)
