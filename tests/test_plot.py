import numpy as np
import pytest
from brian2 import ms
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from support import NEURONS, each

import llbi_brian as lb


@pytest.fixture(scope="module")
def run(small, model):
    return lb.simulate(model, small.stimulus, lb.Regular(10), record=True)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize(
    "draw",
    [
        lb.plot.raster,
        lb.plot.traces,
        lb.plot.error,
        lb.plot.voltages,
        lambda run, **options: lb.plot.frames(run, shape=(2, 4), **options),
        lambda run, **options: lb.plot.atoms(run.model.dictionary, **options),
        lambda run, **options: lb.plot.error_vs_spikes([run], **options),
    ],
)
def test_each_plot_draws_on_the_given_axes_or_its_own(run, ax, draw):
    assert draw(run, ax=ax) is ax
    assert ax.get_xlabel() and ax.get_ylabel() and (ax.lines or ax.images)
    own = draw(run).figure
    own.canvas.draw()
    pyplot.close(own)


def test_the_raster_marks_every_spike(run, ax):
    on, off = lb.plot.raster(run, ax).lines
    np.testing.assert_allclose(on.get_xdata(), run.spikes.t[run.spikes.i < 12] / ms)
    np.testing.assert_array_equal(off.get_ydata(), run.spikes.i[run.spikes.i >= 12] - 12)


def test_millions_of_spikes_become_one_image(small, model, ax):
    run = lb.simulate(model, small.stimulus[0], lb.Regular(2000), hold=2000)
    assert len(run.spikes) > 2e6
    [image] = lb.plot.raster(run, ax).images
    strongest = np.abs(run.u[-1]).argmax()
    colour = "#D55E00" if run.u[-1, strongest] > 0 else "#0072B2"
    np.testing.assert_allclose(image.get_array()[strongest, -1], to_rgb(colour), atol=0.02)
    assert not ax.lines


def test_voltages_show_a_lifs_own_threshold(small, model, ax):
    run = lb.simulate(model, small.stimulus, lb.LIF(0.1, 2 * ms), record=[8])
    on, _, threshold = lb.plot.voltages(run, ax=ax).lines
    np.testing.assert_array_equal(on.get_ydata(), run.v_on[:, 0])
    assert threshold.get_ydata()[0] == pytest.approx(0.35)


@each([NEURONS[0], lb.Regular(20)])
def test_the_measured_f_i_curve_is_the_shrink_function(neuron, ax):
    for line in lb.plot.fi_curve(neuron, 0.5, ax).lines:
        v, u = line.get_data()
        np.testing.assert_allclose(u, np.sign(v) * np.maximum(np.abs(v) - 0.5, 0), atol=1e-3)


def test_error_against_spikes_takes_medians_over_seeds(small, model, ax):
    grid = {"neuron": [lb.Regular(), lb.Poisson()], "gain": [30, 10], "seed": range(3)}
    table = lb.sweep(model, small.stimulus, grid, workers=1)
    _, poisson = lb.plot.error_vs_spikes(table, ax).lines
    expected = table[table.neuron == "Poisson"].groupby("gain").deviation.median()
    np.testing.assert_allclose(poisson.get_ydata(), 100 * expected)


def test_atoms_are_laid_out_as_images(ax):
    A = lb.dct_dictionary((2, 3), overcomplete=1)
    mosaic = lb.plot.atoms(A, ax=ax).images[0].get_array()
    np.testing.assert_allclose(mosaic[3:5, 4:7], A[:, 4].reshape(2, 3) / np.abs(A[:, 4]).max())
