"""The commands ``demo`` and ``run``."""

import argparse

from .._model.definition import dictionary_of, model_parameters, step_of
from .._model.models import LLBI
from .._network_plan.probe import Probe
from .._neurons.base import neuron_parameters
from .._neurons.pool import Pool
from .._neurons.types import Regular
from .._results.metrics import Comparison, compare
from .._results.run import Run, setup_of
from .._simulate_and_stream.simulate import simulate
from .._stimuli.synthetic import synthetic
from .._studies.grid import cell
from .file_options import read_inputs
from .output import checked_folder, report, to_json, write_figure, write_text
from .settings import NETWORK_FLAGS, given, hold_from, model_from, neuron_from

_DEMO_GAIN = 20


def demo(args: argparse.Namespace) -> None:
    neuron = neuron_from(args)
    if neuron == Regular():
        neuron = Regular(_DEMO_GAIN)
    problem = synthetic(seed=args.seed or 0)
    folder, model = checked_folder(args, ["demo.png"]), LLBI(problem.dictionary)
    options, progress, probe = given(args, NETWORK_FLAGS), not args.quiet, None
    reference = model.solve(problem.stimulus)
    from . import figures  # matplotlib is slow to import, so bad input is reported first.

    if isinstance(neuron, Pool):
        probe = Probe("v", coefficients=figures.largest_coefficients(reference)[:1])
    result = simulate(
        model, problem.stimulus, neuron, record=probe or False, progress=progress, **options
    )
    comparison = compare(result, reference, code=problem.code)
    text = f"{result}\n\n{comparison}"
    if probe is not None:
        fine, backend = Regular(_DEMO_GAIN), result.backend
        exact = simulate(
            model, problem.stimulus, fine, record=probe, progress=progress, backend=backend
        )
        beside = compare(exact, reference, code=problem.code)
        runs = {"The pool network": (result, comparison), "The exact network": (exact, beside)}
        figure = figures.pool_beside_exact(runs, reference)
        text += f"\n\nThe exact network, {exact.neuron}:\n{beside}"
    else:
        figure = figures.overview(result, reference, comparison, None)
    report(args, _summary(result, comparison), text, [write_figure(folder / "demo.png", figure)])


def run(args: argparse.Namespace) -> None:
    neuron, inputs = neuron_from(args), read_inputs(args)
    names = ["run.npz", "summary.json", "figure.png", inputs.reconstruction_name]
    folder, hold = checked_folder(args, names), hold_from(args, inputs)
    model = model_from(args, inputs.dictionary, inputs.stimulus, hold, inputs.kind)
    options = given(args, NETWORK_FLAGS)
    result = simulate(model, inputs.stimulus, neuron, hold, progress=not args.quiet, **options)
    folder.mkdir(parents=True, exist_ok=True)
    result.save(folder / "run.npz")

    reference = model.solve(inputs.stimulus, hold)
    comparison = compare(result, reference)
    summary = _summary(result, comparison)
    from . import figures

    figure = figures.overview(result, reference, comparison, inputs.frame_shape)
    files = [
        folder / "run.npz",
        write_text(folder / "summary.json", to_json(summary) + "\n"),
        write_figure(folder / "figure.png", figure),
    ]
    if inputs.reconstruction_name:
        # The code spends the first part of each window's steps catching up with it.
        settled = result.u.reshape(len(inputs.stimulus), hold, -1)[:, 2 * hold // 3 :].mean(axis=1)
        inputs.write_reconstruction(dictionary_of(model).synthesise(settled), folder)
        files.append(folder / inputs.reconstruction_name)
    report(args, summary, f"{result}\n\n{comparison}", files)


def _summary(result: Run, comparison: Comparison) -> dict[str, object]:
    model, neuron = result.model, result.neuron
    ran = ("hold", "substeps", "timing", "wiring", "backend", "seed", "saturated", "versions")
    return {
        **comparison.as_dict(),
        "model": {"type": type(model).__name__, "step": step_of(model), **model_parameters(model)},
        "neuron": {
            "type": cell(neuron),
            **{k: cell(v) for k, v in neuron_parameters(neuron).items()},
        },
        "steps": len(result.u),
        "neurons": setup_of(result).cells.count,
        **{name: getattr(result, name) for name in ran},
    }
