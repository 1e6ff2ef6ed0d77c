"""The numbers that a network is given at run time, by ``object.variable``, in SI units."""

from typing import Any

import numpy as np

from .._checks import Array
from .._inputs.dictionaries import Kronecker
from . import draws
from .layout import MOST_GRAM_ATOMS, Layout
from .setup import Setup
from .weights import self_weight

_BYTES_PER_SYNAPSE = 48


def values_of(setup: Setup, layout: Layout) -> dict[str, Any]:
    values = {f"neurons.{name}": value for name, value in _neuron_values(setup, layout).items()}
    if layout.delay_room:
        values["delay_line.length"] = setup.delay_steps
    if layout.product:
        values |= {f"dense.{name}": value for name, value in _dense_values(setup, layout).items()}
    return values


def weight_needs(setup: Setup) -> dict[str, tuple[float, str]]:
    """The memory that the weights and delay line take while a network is made and run."""
    dictionary, flaws = setup.model.dictionary, setup.imperfections
    m, n = dictionary.shape
    needs = {}
    if setup.wiring != "dense":
        count = 4.0 * n * n * (1 - flaws.pruned) + (4 if setup.wiring == "dale" else 2) * m * n
        size = _BYTES_PER_SYNAPSE * count + 24.0 * n * n
        needs["the Synapses"] = (size, "use wiring='dense', or prune more weights")
    elif not isinstance(dictionary, Kronecker):
        size = 16.0 * (m * n + min(n, MOST_GRAM_ATOMS) ** 2)
        needs["the weights"] = (size, "use fewer atoms, or a 2-D dct_dictionary")
    if setup.substeps:
        needs["the delay line"] = (64.0 * n * setup.delay_steps, "use a shorter delay")
    return needs


def thresholds_of(setup: Setup) -> Array:
    """The thresholds of the on and then the off neurons."""
    iteration, n = setup.model._iteration, setup.model.dictionary.shape[1]
    gamma = np.tile(np.broadcast_to(iteration.gamma, n), 2)
    if spread := setup.imperfections.mismatch:
        scatter = draws.normal(setup.seed, 0, np.arange(2 * n), draws.MISMATCH)
        gamma *= np.maximum(1 + spread * scatter, 0)
    if iteration.nonnegative:
        gamma[n:] = np.finfo(float).max
    return gamma


def _neuron_values(setup: Setup, layout: Layout) -> dict[str, Any]:
    iteration, code, flaws = setup.model._iteration, setup.spike_code, setup.imperfections
    n, substeps, dt = layout.atoms, setup.substeps, setup.dt

    def on_and_off(value: Any) -> Any:
        return np.tile(np.broadcast_to(value, n), 2)

    # A spike that counts for one step is spread over it when clocked, and else lasts one time step.
    quantum = code.size / (substeps if layout.neuron.graded else 1)
    if code.memory is None and not setup.clocked:
        quantum *= substeps
    lost = float(not setup.clocked) if code.memory is None else code.lost_per_time_step(code.memory)

    values: dict[str, Any] = {name: float(value) for name, value in setup.neuron._constants.items()}
    values |= {
        "alpha": on_and_off(iteration.alpha),
        "eta": on_and_off(iteration.eta),
        "gamma": thresholds_of(setup),
        "leak": on_and_off(iteration.leak_per(substeps) / dt),
        "input_rate": on_and_off(iteration.input_weight(substeps) / dt),
        "other": (np.arange(2 * n) + n) % (2 * n),
        "step": code.step,
        "substeps": substeps,
        "quantum": quantum,
        "lateral_leak": lost / dt,
        "seed": setup.seed,
        "noise": flaws.noise,
        "failure": flaws.failure,
    }
    if layout.silencing:
        last_step = np.full(2 * n, np.finfo(float).max)
        last_step[_silenced(setup, 2 * n)] = round(float(flaws.silenced_at) / code.step)
        values["lifetime"] = last_step
    return values


def _silenced(setup: Setup, size: int) -> Any:
    chosen = setup.imperfections.silenced
    if not isinstance(chosen, float):
        return list(chosen)
    lots = draws.uniform(setup.seed, 0, np.arange(size), draws.SILENCING)
    return np.argsort(lots)[: round(chosen * size)]


def _dense_values(setup: Setup, layout: Layout) -> dict[str, Any]:
    dictionary = setup.model.dictionary
    values: dict[str, Any] = {"self_weight": self_weight(setup)}
    if isinstance(dictionary, Kronecker):
        return values | {
            "left": dictionary.left,
            "left_atoms": dictionary.left.T,
            "right": dictionary.right,
            "right_atoms": dictionary.right.T,
        }
    values["atoms"] = dictionary.T
    return values | ({"gram": dictionary.T @ dictionary} if layout.product == "gram" else {})
