"""Code an event camera's recording with Gabor filters: from its bins, and from its spikes.

event_camera.py FILE, for a camera of at least 240x320 pixels.
"""

import sys

import brian2 as b2
import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import llbi_brian as lb

HOLD, BIN = 50, 25 * ms
frames = lb.load_events(sys.argv[1], BIN, downsample=4, flatten=False)
A = lb.convolutional_dictionary(lb.gabor_filters(), frames.shape[1:], stride=2)
model = lb.fit(A, frames, HOLD, step=BIN / HOLD)
run = lb.simulate(model, frames, lb.Regular(gain=5), HOLD)
missed = np.square(run.frame_reconstruction - run.stimulus).sum() / np.square(frames).sum()
print(run, lb.compare(run), f"{1 - missed:.0%} of the frames' energy is rebuilt", sep="\n")

# The busiest patch's events themselves drive a small network, through on and off synapses.
b2.prefs.codegen.target = "numpy"
row, column = np.unravel_index(
    np.abs(frames[:4, 4:-4, 4:-4]).sum(0).argmax(), np.subtract(frames.shape[1:], 8)
)
patch = {"crop": (4 * row, 4 * column, 32, 32), "downsample": 4}
binned = lb.load_events(sys.argv[1], 5 * ms, bins=20, **patch)
small = lb.LLBI(
    lb.convolutional_dictionary(lb.cosine_filters(4), (8, 8), 2), 0.9, 0.3, 0.1, step=5 * ms
)
camera = lb.load_event_spikes(sys.argv[1], 0.025 * ms, **patch)
network = lb.OnOffNetwork(small, camera, lb.Regular(gain=50), input_gain=1, substeps=200)
spikes = b2.SpikeMonitor(network.neurons)
b2.Network(camera, network, spikes).run(105 * ms)
# A step's events act in the next step.
[reference] = small.trials([binned])
deviation = lb.compare(network.decode(spikes)[1:], reference).deviation
print(f"Driven by events: {deviation:.1%} from the reference on their bins")

figure, (top, bottom) = plt.subplots(2, figsize=(9, 8), layout="constrained")
lb.plot.frames(run, ax=top).set_title("On less off events, and their reconstruction", loc="left")
lb.plot.feature_maps(run, ax=bottom).set_title("The busiest feature maps", loc="left")
figure.savefig("event_camera.png", dpi=100)
