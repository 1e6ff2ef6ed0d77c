"""Error against each imperfection: experiment 4.1, Regular(gain=20), medians of five seeds."""

import contextlib

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import llbi_brian as lb

SEEDS, SETTLING = range(5), 100
NEURON, SUBSTEPS = lb.Regular(gain=20), 120
GREEN, ORANGE, BLUE = "#009E73", "#E69F00", "#0072B2"
PANELS = {
    "delay": ("lateral delay (ms)", np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]) * ms),
    "noise": ("membrane noise (stimulus units per step)", [0, 0.03, 0.1, 0.2, 0.3, 0.5]),
    "failure": ("synaptic failure (probability)", [0, 0.02, 0.05, 0.1, 0.2, 0.3]),
    "weight_bits": ("weight precision (bits)", [3, 4, 5, 6, 8, 10]),
    "pruned": ("lateral weights pruned (share)", [0, 0.1, 0.2, 0.3, 0.5, 0.7]),
    "mismatch": ("threshold mismatch (relative s.d.)", [0, 0.1, 0.2, 0.3, 0.5]),
    "silenced": ("neurons silenced (share)", [0, 0.05, 0.1, 0.2, 0.3, 0.5]),
}


def draw_errors(ax, name):
    label, values = PANELS[name]
    model, grid = lb.LLBI(lb.synthetic().dictionary), {name: values, "seed": SEEDS}
    table = lb.sweep(model, lb.synthetic, grid, skip=SETTLING, neuron=NEURON, substeps=SUBSTEPS)
    medians = table.groupby(name)[["E_f", "E_u"]].median()
    print(medians.T.to_string(float_format="%.3g"), "\n")
    x = values / ms if name == "delay" else values
    ax.semilogy(x, medians.E_f, "o-", color=GREEN, label="stimulus error $E_f$")
    ax.semilogy(x, medians.E_u, "s--", color=ORANGE, label="code error $E_u$")
    ax.set(xlabel=label, ylabel="squared error (relative)")


def draw_compensation(ax):
    """Silence a fifth of the neurons half way, and set that beside merely dropping their spikes."""
    curves = []
    for seed in SEEDS:
        problem = lb.synthetic(seed=seed)
        model, F = lb.LLBI(problem.dictionary), problem.stimulus
        lost = np.random.default_rng(seed).permutation(256) < 256 // 5
        flaws = lb.Imperfections(silenced=np.flatnonzero(lost), silenced_at=500 * ms)
        intact = lb.simulate(model, F, NEURON, substeps=SUBSTEPS)
        damaged = lb.simulate(model, F, NEURON, substeps=SUBSTEPS, imperfections=flaws)
        dropped = intact.u.copy()
        dropped[500:] = (intact.u_on * ~lost[:128] - intact.u_off * ~lost[128:])[500:]
        residuals = F - np.stack([intact.u, damaged.u, dropped]) @ problem.dictionary.T
        curves.append(np.square(residuals).sum(axis=2) / np.square(F).sum(axis=1))
    labels = {"intact": "black", "a fifth silenced": GREEN, "their spikes dropped": BLUE}
    for errors, (label, colour) in zip(np.mean(curves, axis=0), labels.items(), strict=True):
        print(f"mean E_f over the last 400 steps, {label}: {errors[600:].mean():.3f}")
        ax.semilogy(
            np.arange(10, 1000, 20), errors.reshape(50, 20).mean(axis=1), color=colour, label=label
        )
    ax.set(xlabel="time (ms)", ylabel="stimulus error $E_f$ (relative)")
    ax.legend(frameon=False, fontsize="small")


def ringing(model, stimulus, delay, timing):
    """How much the code of a constant stimulus still moves after 900 steps."""
    options = {"substeps": 50, "timing": timing, "imperfections": lb.Imperfections(delay=delay)}
    with contextlib.suppress(lb.DivergenceError):
        u = lb.simulate(model, stimulus, lb.Rate(), hold=1000, **options).u[900:]
        return np.linalg.norm(np.diff(u, axis=0)) / np.linalg.norm(u)
    return np.inf


def draw_oscillation(ax):
    """A loop of gain g per step, delayed by d steps, oscillates once g d exceeds pi / 2."""
    delays, curves, predicted = np.arange(0.7, 1.21, 0.02), [], []
    for seed in SEEDS:
        problem = lb.synthetic(seed=seed)
        model, row = lb.LLBI(problem.dictionary), problem.stimulus[:1]
        atoms = problem.dictionary[:, model.solve(row, 1000).active[-1]]
        predicted.append(np.pi / 2 / (model.eta * np.linalg.norm(atoms, 2) ** 2))
        curves.append([ringing(model, row, delay * ms, "continuous") for delay in delays])
        ax.semilogy(delays, np.clip(curves[-1], 1e-6, 10), color=BLUE, lw=1)
    onsets = delays[np.argmax(np.greater(curves, 0.01), axis=1)]
    print(
        "onset of oscillation (ms), measured:",
        onsets.round(2),
        "predicted:",
        np.round(predicted, 2),
    )
    ax.plot(predicted, np.full(len(SEEDS), 0.01), "x", color="black", label="predicted onset")
    ax.set(xlabel="lateral delay (ms); Rate, continuous", ylabel="change per step (relative)")
    ax.legend(frameon=False, fontsize="small")


figure, panels = plt.subplots(3, 3, figsize=(12, 9), layout="constrained")
for ax, name in zip(panels.flat, PANELS, strict=False):
    draw_errors(ax, name)
panels[0, 0].legend(frameon=False, fontsize="small")
draw_compensation(panels[2, 1])
draw_oscillation(panels[2, 2])
figure.savefig("imperfections.png", dpi=100)
