"""The commands ``demo`` and ``run``."""

import argparse
from typing import TYPE_CHECKING

from .._model.code import Code
from .._model.definition import dictionary_of, model_parameters, step_of
from .._model.models import LLBI
from .._neurons.base import neuron_parameters
from .._neurons.types import Regular
from .._results.metrics import Comparison, compare
from .._results.run import Run, setup_of
from .._simulate_and_stream.simulate import simulate
from .._stimuli.synthetic import synthetic
from .._studies.grid import cell
from .file_options import read_inputs
from .output import checked_folder, report, to_json, write_figure, write_text
from .settings import NETWORK_FLAGS, given, hold_from, model_from, neuron_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEMO_GAIN = 20


def demo(args: argparse.Namespace) -> None:
    neuron = neuron_from(args)
    if neuron == Regular():
        neuron = Regular(_DEMO_GAIN)
    problem = synthetic(seed=args.seed or 0)
    folder, model = checked_folder(args, ["demo.png"]), LLBI(problem.dictionary)
    options = given(args, NETWORK_FLAGS)
    result = simulate(model, problem.stimulus, neuron, progress=not args.quiet, **options)
    reference = model.solve(problem.stimulus)
    comparison = compare(result, reference, code=problem.code)
    files = [write_figure(folder / "demo.png", _figure(result, reference, comparison, None))]
    report(args, _summary(result, comparison), f"{result}\n\n{comparison}", files)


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
    figure = _figure(result, reference, comparison, inputs.frame_shape)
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


def _figure(
    result: Run, reference: Code, comparison: Comparison, frame_shape: tuple[int, int] | None
) -> "Figure":
    # matplotlib is slow to import, so bad input is reported first.
    from matplotlib.figure import Figure

    from .. import plot

    heights = [3, 3, 1.8, 3] if frame_shape else [3, 3, 1.8]
    figure = Figure(figsize=(9, sum(heights) * 0.85), layout="constrained")
    axes = figure.subplots(len(heights), height_ratios=heights)
    plot.raster(result, axes[0]).set_title("Spikes", loc="left")
    plot.traces(result, reference, ax=axes[1]).set_title("Largest coefficients", loc="left")
    title = f"Distance from the reference: {100 * comparison.deviation:.2g}% overall"
    plot.error(result, reference, axes[2]).set_title(title, loc="left")
    if frame_shape:
        plot.frames(result, shape=frame_shape, ax=axes[3])
    return figure
