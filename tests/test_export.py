import sys

import numpy as np
import pytest

import llbi_brian as lb


@pytest.fixture(scope="module")
def run(small, model):
    """A stream's second chunk, so that time does not start at zero."""
    with lb.Stream(model, lb.Regular(10), substeps=30, record=[2, 5]) as stream:
        stream.push(small.stimulus[:10])
        return stream.push(small.stimulus[10:])


def test_elephant_bins_our_spikes_into_our_code(run):
    import quantities
    from elephant.conversion import BinnedSpikeTrain
    from elephant.statistics import mean_firing_rate

    segment = run.to_neo()
    trains = list(segment.spiketrains)
    on, off = np.hsplit(BinnedSpikeTrain(trains, bin_size=1 * quantities.ms).to_array().T, 2)
    signals = {signal.name: signal for signal in segment.analogsignals}
    np.testing.assert_allclose((on - off) / 10, signals["u"].magnitude, atol=1e-12)
    np.testing.assert_array_equal(signals["v_on"].magnitude, run.v_on)
    rates = [float(mean_firing_rate(train).rescale("Hz")) for train in trains if len(train)]
    assert sum(rates) == pytest.approx(len(run.spikes) / 0.030)
    assert trains[13].annotations == {"coefficient": 1, "polarity": "off"}
    assert float(signals["u"].t_start.rescale("ms")) == pytest.approx(10)


def test_pynapple_counts_our_spikes_into_our_code(run):
    containers = run.to_pynapple()
    counts = containers["spikes"].count(0.001)
    on, off = np.hsplit(counts.values, 2)
    np.testing.assert_allclose((on - off) / 10, containers["u"].values, atol=1e-12)
    np.testing.assert_allclose(counts.t, containers["u"].t)
    assert list(containers["v_off"].columns) == [2, 5]
    assert containers["spikes"].polarity[13] == "off"


@pytest.mark.parametrize("extra", ["neo", "pynapple"])
def test_a_missing_extra_gives_the_install_command(run, monkeypatch, extra):
    monkeypatch.setitem(sys.modules, extra, None)
    with pytest.raises(ModuleNotFoundError, match=rf'pip install ".\[{extra}\]"'):
        getattr(run, f"to_{extra}")()
