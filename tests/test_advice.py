"""Each message that gives advice, and the call that follows it. Warnings are errors here.

Advice on useless codes, saturation, pools and files is followed where those are tested.
"""

import re
import warnings
from dataclasses import dataclass

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV
from matplotlib.figure import Figure
from support import mend_in, one_warning

import llbi_brian as lb
from llbi_brian._cli import main

SMALL = lb.synthetic(m=8, n=12, active=3, steps=40, alpha=0.95, seed=1)
A, F = SMALL.dictionary, SMALL.stimulus
MODEL, REGULAR = lb.LLBI(A, 0.9, 0.3, 0.3), lb.Regular(10)
HOLED, SQUARE = np.ma.masked_less(F, -1), lb.dct_dictionary((2, 4))
BLANKED = A * (np.arange(12) != 4)
pytestmark = pytest.mark.filterwarnings("error:[a-zA-Z]:UserWarning")


def run(neuron=REGULAR, **options):
    return lb.simulate(MODEL, F, neuron, **options)


def batch(neuron=REGULAR, **options):
    return lb.trials(MODEL, [F], neuron, **options)


def ax():
    return Figure().subplots()


@dataclass(frozen=True)
class Burster(lb.Regular):
    refractory: float = 3


ADVICE = [
    ("divide it by its unit", lambda: MODEL.solve(F * mV), lambda: MODEL.solve(F * mV / mV)),
    (r"\.filled\(value\)", lambda: MODEL.solve(HOLED), lambda: MODEL.solve(HOLED.filled(0))),
    ("its real part", lambda: MODEL.solve(F + 0j), lambda: MODEL.solve((F + 0j).real)),
    (
        "replace NaN",
        lambda: MODEL.solve(HOLED.filled(np.nan)),
        lambda: MODEL.solve(np.nan_to_num(HOLED.filled(np.nan))),
    ),
    (r"stimulus\.T", lambda: MODEL.solve(F.T), lambda: MODEL.solve(F.T.T)),
    (r"dictionary\.T", lambda: lb.LLBI(A.T).solve(F), lambda: lb.fit(A.T.T, F).solve(F)),
    (
        r"reshape\(len\(stimulus\), -1\)",
        lambda: MODEL.solve(F.reshape(40, 2, 4)),
        lambda: MODEL.solve(F.reshape(40, 2, 4).reshape(40, -1)),
    ),
    (
        r"sliding_window\(x, 8\)",
        lambda: MODEL.solve(F.ravel(), 50),
        lambda: MODEL.solve(lb.sliding_window(F.ravel(), 8), 50),
    ),
    (
        r"A\[:, A.any\(axis=0\)\]",
        lambda: lb.LLBI(BLANKED),
        lambda: lb.LLBI(BLANKED[:, BLANKED.any(axis=0)]),
    ),
    (
        "flatten each atom",
        lambda: lb.LLBI(A.reshape(2, 4, 12)),
        lambda: lb.LLBI(A.reshape(2, 4, 12).reshape(8, 12)),
    ),
    (
        r"np.array\(dictionary\)",
        lambda: np.negative(SQUARE, out=SQUARE),
        lambda: np.negative(SQUARE, out=np.array(SQUARE)),
    ),
    (r"such as 2\*ms", lambda: lb.LLBI(A, tau_m=2), lambda: lb.LLBI(A, tau_m=2 * ms)),
    (r"such as 200\*Hz", lambda: lb.Pool(REGULAR, 4, 200), lambda: lb.Pool(REGULAR, 4, 200 * Hz)),
    (
        r"at most 333\*Hz",
        lambda: lb.Pool(lb.LIF(refractory=3 * ms), 4, 400 * Hz),
        lambda: lb.Pool(lb.LIF(refractory=3 * ms), 4, 333 * Hz),
    ),
    ("multiply the sizes", lambda: lb.Pool(lb.Pool(REGULAR, 2), 2), lambda: lb.Pool(REGULAR, 4)),
    ("without Pool", lambda: lb.Pool(lb.Delta(), 4), lambda: run(lb.Delta())),
    ("call it", lambda: run(lb.Regular), lambda: run(lb.Regular())),
    (
        "needs timing='clocked'",
        lambda: run(lb.Latency(), timing="continuous"),
        lambda: run(lb.Latency(), timing="clocked"),
    ),
    (
        "use noise",
        lambda: run(lb.Rate(), imperfections=lb.Imperfections(jitter=ms)),
        lambda: run(lb.Rate(), imperfections=lb.Imperfections(noise=0.01), backend="numpy"),
    ),
    (
        "wiring='synapses'",
        lambda: run(wiring="dense", imperfections=lb.Imperfections(pruned=0.1)),
        lambda: run(wiring="synapses", imperfections=lb.Imperfections(pruned=0.1)),
    ),
    (
        "Pool's size; give it",
        lambda: run(lb.Pool(REGULAR, max_rate=9e4 * Hz), record=lb.Probe(cells=[1])),
        lambda: run(lb.Pool(REGULAR, 1, 9e4 * Hz), record=lb.Probe(cells=[1])),
    ),
    (
        r"such as 2\*ms",
        lambda: run(Burster(10), backend="numpy"),
        lambda: run(Burster(10, refractory=1e-3 * ms), backend="numpy", substeps=50),
    ),
    (
        r"simulate\(model, sample\).neuron",
        lambda: lb.Stream(MODEL),
        lambda: lb.Stream(MODEL, lb.simulate(MODEL, F).neuron).push(F),
    ),
    (
        "a run's .neuron",
        lambda: lb.Regular().spike_size,
        lambda: run(lb.Regular()).neuron.spike_size,
    ),
    ("leave out substeps", lambda: run(lb.Regular(), substeps=12), lambda: run(lb.Regular())),
    ("leave out tau_syn", lambda: run(lb.LIF(tau_syn=20 * ms)), lambda: run(lb.LIF())),
    ("record=True", lambda: run().v_on, lambda: run(record=True).v_on),
    (
        r"Probe\('v', cells=\[0\]\)",
        lambda: run().probed,
        lambda: run(record=lb.Probe("v", cells=[0])).probed["v"],
    ),
    (
        "record=True",
        lambda: lb.plot.voltages(run(), ax=ax()),
        lambda: lb.plot.voltages(run(record=True), ax=ax()),
    ),
    (
        "add it to record",
        lambda: lb.plot.voltages(run(record=[1]), 2, ax()),
        lambda: lb.plot.voltages(run(record=[1, 2]), 2, ax()),
    ),
    (
        "'excitation', 'inhibition'",
        lambda: lb.plot.currents(run(), ax=ax()),
        lambda: lb.plot.currents(
            run(record=lb.Probe(["excitation", "inhibition"], cells=[0])), ax=ax()
        ),
    ),
    (
        r"rest=-70\*mV, threshold=-50\*mV",
        lambda: lb.plot.voltages(run(record=True), ax=ax(), rest=-70),
        lambda: lb.plot.voltages(run(record=True), ax=ax(), rest=-70 * mV, threshold=-50 * mV),
    ),
    (
        "Count or Exponential",
        lambda: run(lb.Latency()).decode(lb.decoders.InterSpikeInterval()),
        lambda: run(lb.Latency()).decode(lb.decoders.Exponential(2 * ms)),
    ),
    (
        r"such as Count\(\)",
        lambda: run().decode("count"),
        lambda: run().decode(lb.decoders.Count()),
    ),
    (
        "same stimulus and hold",
        lambda: lb.compare(run(), MODEL.solve(F, 2)),
        lambda: lb.compare(run(hold=2), MODEL.solve(F, 2)),
    ),
    (
        r"model.solve\(stimulus\)",
        lambda: lb.compare(run(), F),
        lambda: lb.compare(run(), MODEL.solve(F)),
    ),
    (r"give \[stimulus\]", lambda: MODEL.trials(F[0], 20), lambda: MODEL.trials([F[0]], 20)),
    (r"batch\[k\].u", lambda: MODEL.trials([F, F[:30]]).u, lambda: MODEL.trials([F, F[:30]])[1].u),
    (
        "repeats=20",
        lambda: batch(lb.Poisson(100)).fano(),
        lambda: batch(lb.Poisson(100), repeats=20).fano(),
    ),
    (
        "use Poisson cells",
        lambda: batch(repeats=2).fano(),
        lambda: batch(lb.Poisson(100), repeats=2).fano(),
    ),
    (
        "a spiking neuron",
        lambda: batch(lb.Rate(), repeats=2).fano(),
        lambda: batch(lb.Poisson(100), repeats=2).fano(),
    ),
    (
        "keep one",
        lambda: lb.sweep(MODEL, F, {"gain": [10]}, gain=20),
        lambda: lb.sweep(MODEL, F, {"gain": [10]}),
    ),
    (
        "A list of grids",
        lambda: lb.sweep(MODEL, F, {"neuron": [REGULAR, lb.Delta()], "gain": [10]}),
        lambda: lb.sweep(MODEL, F, [{"gain": [10]}, {"neuron": [lb.Delta()]}], workers=1),
    ),
    (
        "use alpha=1",
        lambda: lb.estimate_tau_m(np.ones((50, 8))),
        lambda: MODEL.replace(alpha=1).solve(np.ones((50, 8))),
    ),
    (
        "a longer recording",
        lambda: lb.estimate_tau_m(F),
        lambda: lb.estimate_tau_m(lb.synthetic(alpha=0.95, steps=2000).stimulus),
    ),
    (r"signal\.T", lambda: lb.sliding_window(F.T[:2], 8), lambda: lb.sliding_window(F.T[:2].T, 8)),
    (
        "the hop that they were cut with",
        lambda: lb.overlap_add(F, length=320),
        lambda: lb.overlap_add(F, 8, length=320),
    ),
    (
        "another number",
        lambda: lb.calibrate(MODEL, F[:1], 2.5, hold=50),
        lambda: lb.calibrate(MODEL, F[:1], 3, hold=50),
    ),
    (
        "pass a variable",
        lambda: lb.OnOffNetwork(MODEL, b2.NeuronGroup(8, "x : 1"), REGULAR),
        lambda: on_variable("x : 1", "x"),
    ),
    (
        "f = x/mV : 1",
        lambda: on_variable("x : volt", "x"),
        lambda: on_variable("x : volt\nf = x/mV : 1", "f"),
    ),
]


def on_variable(equations, name):
    group = b2.NeuronGroup(8, equations)
    return lb.OnOffNetwork(MODEL, getattr(group, name), REGULAR, wiring="dense")


@pytest.mark.parametrize(("advice", "wrong", "mended"), ADVICE, ids=[each[0] for each in ADVICE])
def test_following_the_advice_works(advice, wrong, mended):
    with pytest.raises((ValueError, TypeError, AttributeError, UserWarning), match=advice):
        wrong()
    assert mended() is not None


@pytest.mark.parametrize("model", [lb.LLBI(5 * A, 0.9, 1, 0.05), lb.SLCA(5 * A, 1, 0.3)], ids=repr)
def test_the_eta_that_a_divergence_names_is_stable(model):
    with pytest.raises(lb.DivergenceError) as caught:
        model.solve(F)
    name, value = re.search(r"(\w+)=([\d.]+)", str(caught.value)).groups()
    assert lb.compare(model.replace(**{name: float(value)}).solve(F, 50)).E_f < 0.3


def test_the_substeps_that_a_rounded_delay_names_resolve_it():
    flaws = lb.Imperfections(delay=0.125 * ms)
    _, message = one_warning(lambda: run(substeps=30, imperfections=flaws), UserWarning, "resolves")
    assert run(
        substeps=mend_in(message.rpartition(";")[2])["substeps"], imperfections=flaws
    ).u.any()


def test_the_ways_out_of_too_little_memory_lead_out(monkeypatch):
    monkeypatch.setattr("llbi_brian._memory.available", lambda: 4e7)
    wide = lb.LLBI(lb.dct_dictionary((16, 16)), eta=0.1, gamma=0.1)
    rows = np.asarray(wide.dictionary)[:, 3]
    with pytest.raises(MemoryError, match="use wiring='dense'"):
        lb.simulate(wide, rows, REGULAR, 100, wiring="synapses")
    with pytest.raises(MemoryError, match=r"record=\[0, 1\]"):
        lb.simulate(wide, rows, REGULAR, 4000, record=True)
    assert lb.simulate(wide, rows, REGULAR, 4000, wiring="dense", record=[0, 1]).u.any()


def test_files_of_the_wrong_kind_lead_to_the_right_reader(tmp_path):
    np.save(path := tmp_path / "f.npy", F)
    for wrong in (lb.load, MODEL.solve):
        with pytest.raises((TypeError, ValueError), match="load_stimulus"):
            wrong(path)
    assert MODEL.solve(lb.load_stimulus(path)).u.any()


def test_the_commands_advice_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("f.npy", F)
    np.save("A.npy", A)
    line = "run f.npy --dictionary A.npy --quiet"
    with warnings.catch_warnings(action="always"):
        for wrong, advice, mended in [
            ("--out f.npy", "give a folder", "--out o"),
            ("--out o", "add --overwrite", "--out o --overwrite"),
            ("--hop 2 --out p", "add --window", "--window 1 --hop 1 --out p"),
        ]:
            assert main(f"{line} {wrong}".split()) == 1 and advice in capsys.readouterr().err
            assert main(f"{line} {mended}".split()) == 0 and not capsys.readouterr().err
