"""From flags to a model and the options of a run."""

import argparse
from collections.abc import Iterable
from dataclasses import fields

from numpy.typing import ArrayLike

from .._dictionaries.kinds import checked_dictionary
from .._errors import warn
from .._model.definition import iteration_of
from .._model.iteration import rounded_down
from .._model.models import LLBI, SLCA
from .._model.reference import Model
from .._neurons import types
from .._neurons.base import Neuron
from .._neurons.latency import Latency
from .._neurons.pool import with_parameters
from .._paper.experiments import VIDEO_HOLD, VIDEO_MODEL
from .._studies.calibration import calibrate
from .._types import Array, Quantity
from .file_options import Inputs
from .parser import NEURONS

NEURON_FLAGS = ("gain", "delta", "tau_syn", "refractory", "peak")
NETWORK_FLAGS = ("substeps", "timing", "wiring", "backend", "seed")
_MODEL_FLAGS = {"llbi": ("alpha", "tau_m", "eta", "gamma"), "slca": ("rate", "threshold")}
# Fitting gamma takes several passes, so a long stimulus gives only its start.
_MOST_FITTED_STEPS = 5000


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Quantity]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _refuse(names: Iterable[str], owner: str) -> None:
    for name in names:
        raise ValueError(f"--{name.replace('_', '-')} does not apply to {owner}")


def neuron_type(name: str) -> type[Neuron]:
    if name.lower() not in NEURONS:
        raise ValueError(f"neuron must be one of {', '.join(NEURONS)}, got {name!r}")
    return Latency if name.lower() == "latency" else getattr(types, NEURONS[name.lower()])


def neuron_from(args: argparse.Namespace) -> Neuron:
    name, parameters = args.neuron or "regular", given(args, NEURON_FLAGS)
    kind = neuron_type(name)
    _refuse(parameters.keys() - {field.name for field in fields(kind)}, f"--neuron {name}")
    return with_parameters(kind(**parameters), **pool_from(args))


def pool_from(args: argparse.Namespace) -> dict[str, Quantity]:
    return given(args, ["max_rate"]) | ({} if args.pool is None else {"size": args.pool})


def hold_from(args: argparse.Namespace, inputs: Inputs) -> int:
    """Frames and windows change too much from row to row to be followed in one step."""
    jumps = inputs.kind == "video" or inputs.reconstruction_name is not None
    return (VIDEO_HOLD if jumps else 1) if args.hold is None else int(args.hold)


def model_from(
    args: argparse.Namespace, dictionary: ArrayLike, stimulus: Array, hold: int, kind: str
) -> Model:
    """`kind` is that of `Inputs`, or "synthetic"."""
    own = given(args, _MODEL_FLAGS[args.model])
    foreign = given(args, _MODEL_FLAGS["slca" if args.model == "llbi" else "llbi"])
    _refuse(foreign, f"--model {args.model}")
    shared = {"step": args.step, "nonnegative": args.nonnegative}
    is_paper_video = kind == "video" and args.dictionary == "dct"
    from_paper = args.model == "llbi" and (is_paper_video or kind == "synthetic")
    model: Model
    if args.model == "slca":
        safe = min(0.5, rounded_down(1 / checked_dictionary(dictionary).squared_norm()))
        model = SLCA(dictionary, safe, **shared).replace(**own)
    else:
        model = LLBI(dictionary, **shared).replace(**(VIDEO_MODEL if is_paper_video else {}))
        model = model.replace(**own)
        if not from_paper and args.eta is None:
            model = model.replace(eta=iteration_of(model).safe_eta())
    if args.active is None and (from_paper or own.keys() & {"gamma", "threshold"}):
        return model
    sample = stimulus[: -(-_MOST_FITTED_STEPS // max(hold, 1))]
    if args.active is not None:
        return calibrate(model, sample, args.active, hold=hold)
    m, n = model.dictionary.shape
    try:
        # As in the paper: 10 active of 64 channels step by step, and 510 of 1024 for held frames.
        return calibrate(model, sample, min(m / (6 if hold == 1 else 2), n / 4), hold=hold)
    except ValueError:
        name = "gamma" if args.model == "llbi" else "threshold"
        warn(f"{name} could not be fitted to so little data; set it with --{name}")
        return model.replace(**{name: 0.1 * abs(stimulus).max()})
