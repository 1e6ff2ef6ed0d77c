"""What a release offers and computes, as plain data.

``python tests/released.py COMMIT`` records both in ``fixtures/``, for `test_released.py`.
"""

import argparse
import inspect
import itertools
import json
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
from brian2 import ms

import llbi_brian as lb
from llbi_brian._cli.parser import make_parser

FIXTURES = Path(__file__).with_name("fixtures")
PROBLEM = lb.synthetic(m=8, n=12, active=3, steps=40, alpha=0.95, seed=1)
MODEL = lb.LLBI(PROBLEM.dictionary, alpha=0.9, eta=0.3, gamma=0.3)


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in listed
        if p.name != "self"
    ]


def members(thing):
    """The public attributes that this package gives `thing`, methods with their parameters."""
    own = [base for base in type(thing).__mro__ if base.__module__.startswith("llbi_brian")]
    names = {name for base in own for name in vars(base)} | set(vars(thing))
    names |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
    found = {name: inspect.getattr_static(thing, name) for name in names if name[0] != "_"}
    return {
        name: parameters(found[name]) if inspect.isfunction(found[name]) else None
        for name in sorted(found)
    }


def flags():
    commands = next(a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            (action.option_strings or [action.dest])[-1]: {
                "default": repr(action.default),
                "required": action.required,
                "choices": list(action.choices or []),
            }
            for action in command._actions
        }
        for name, command in commands.choices.items()
    }


def surface():
    callables = {name: getattr(lb, name) for name in lb.__all__}
    for module in ("decoders", "plot"):
        home = callables.pop(module)
        callables |= {f"{module}.{name}": getattr(home, name) for name in home.__all__}
    run = lb.simulate(MODEL, PROBLEM.stimulus[:3], lb.Regular(5), backend="numpy")
    objects = [
        *(PROBLEM, MODEL, lb.SLCA(MODEL.dictionary), lb.dct_dictionary((2, 2))),
        *(run, run.spikes, run.cost, run.decoder, lb.compare(run), run.imperfections),
        *(MODEL.solve(PROBLEM.stimulus), MODEL.stream()),
        *(lb.Neuron(), lb.Rate(), run.neuron, lb.Poisson(), lb.LIF(), lb.Delta()),
        lb.Stream(MODEL, run.neuron, backend="numpy"),
        lb.OnOffNetwork(MODEL, None, run.neuron),
    ]
    return {
        "names": {
            name: None if inspect.isclass(f) and issubclass(f, Exception) else parameters(f)
            for name, f in callables.items()
        },
        "attributes": {type(each).__name__: members(each) for each in objects},
        "comparison": list(lb.compare(run).as_dict()),
        "flags": flags(),
    }


def cases():
    """The arguments of `simulate` for every neuron type, timing and wiring, and some more."""
    neurons = [lb.Rate(), lb.Regular(10), lb.Poisson(10), lb.LIF(0.1, 2 * ms), lb.Delta(0.05)]
    shared = {"model": MODEL, "stimulus": PROBLEM.stimulus, "seed": 5}
    found = {
        f"{type(neuron).__name__}-{timing}-{wiring}": shared
        | {"neuron": neuron, "timing": timing, "wiring": wiring, "substeps": 50}
        for neuron, timing, wiring in itertools.product(
            neurons, ("clocked", "continuous"), ("dense", "synapses", "dale")
        )
    }
    for neuron in (lb.Regular(), lb.Poisson(), lb.LIF(), lb.Delta()):
        found[f"{type(neuron).__name__}-picked"] = shared | {"neuron": neuron}
    found["Poisson-picked"]["stimulus"] = PROBLEM.stimulus[:6]
    flaws = {"delay": 0.2 * ms, "noise": 0.02, "mismatch": 0.1, "silenced": 0.2}
    cuts = {"failure": 0.1, "weight_bits": 6, "pruned": 0.2}
    lif = found["LIF-continuous-dense"] | {"wiring": None}
    found["flaws-dense"] = lif | {"imperfections": lb.Imperfections(**flaws)}
    found["flaws-synapses"] = lif | {"imperfections": lb.Imperfections(**flaws, **cuts)}
    found["refractory"] = lif | {"neuron": lb.LIF(0.2, 2 * ms, 0.04 * ms)}
    found["kronecker"] = shared | {
        "model": lb.SLCA(lb.dct_dictionary((4, 2)), 0.2, 0.1),
        "neuron": lb.Regular(10),
        "hold": 2,
    }
    return found


def outcome(arguments):
    run = lb.simulate(**arguments)
    ticks = np.rint(np.asarray(run.spikes.t / ms) * run.substeps).astype(np.int32)
    return {"i": run.spikes.i, "time_step": ticks, "u": run.u, "substeps": run.substeps}


if __name__ == "__main__":
    with (FIXTURES / f"surface_{sys.argv[1]}.json").open("x") as file:
        json.dump(surface(), file, indent=1)
    recorded = {f"{k}/{name}": v for k, a in cases().items() for name, v in outcome(a).items()}
    with (FIXTURES / f"spikes_{sys.argv[1]}.npz").open("xb") as file:
        np.savez_compressed(file, **recorded)
