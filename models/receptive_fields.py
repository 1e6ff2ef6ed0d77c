"""Oriented receptive fields, learned from a patch that drifts over a whitened photograph."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import cbook

import llbi_brian as lb

SIDE, ATOMS, POSITIONS, LEG = 10, 121, 100_000, 50


def whitened(image):
    """Flatten the 1/f spectrum, and cut the highest frequencies, which are mostly noise."""
    frequency = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, image.shape), indexing="ij"))
    return np.fft.ifft2(np.fft.fft2(image) * frequency * np.exp(-((frequency / 0.4) ** 4))).real


def drifting_patches(image, generator):
    """The patch moves one pixel at a time, and turns in a random direction every LEG moves."""
    angles = np.repeat(generator.uniform(0, 2 * np.pi, POSITIONS // LEG), LEG)
    path = np.cumsum([np.sin(angles), np.cos(angles)], axis=1).T
    room = np.array(image.shape) - SIDE
    rows, columns = np.abs((path + room) % (2 * room) - room).astype(int).T  # bounce off the edges
    patches = np.lib.stride_tricks.sliding_window_view(image, (SIDE, SIDE))[rows, columns]
    return patches.reshape(POSITIONS, -1)


def orientation_selectivity(atoms):
    """0 if an atom's power is the same in all directions, and 1 if it lies along one."""
    power = np.abs(np.fft.fft2(atoms.T.reshape(-1, SIDE, SIDE), (32, 32))) ** 2
    angle = np.arctan2(*np.meshgrid(np.fft.fftfreq(32), np.fft.fftfreq(32)))
    return np.abs((power * np.exp(2j * angle)).sum(axis=(1, 2))) / power.sum(axis=(1, 2))


photograph = plt.imread(cbook.get_sample_data("grace_hopper.jpg")).mean(axis=2)
halved = photograph.reshape(300, 2, 256, 2).mean(axis=(1, 3))
F = drifting_patches(whitened(halved), np.random.default_rng(0))

start = lb.gaussian_dictionary(SIDE**2, ATOMS)
learned = lb.learn_dictionary(F, start, active=6, alpha=0.8, hold=8, passes=1)

figure, panels = plt.subplots(1, 2, figsize=(11, 5.6), layout="constrained")
for ax, (title, atoms) in zip(
    panels, {"At the start": start, "Learned": learned}.items(), strict=True
):
    selectivity = orientation_selectivity(atoms)
    oriented = f"{np.mean(selectivity > 0.5):.0%} above 0.5"
    print(f"{title}: median orientation selectivity {np.median(selectivity):.2f}, {oriented}")
    lb.plot.atoms(atoms, count=ATOMS, ax=ax).set_title(title)
figure.savefig("receptive_fields.png", dpi=100)
