"""A program written against the release still works, and gets the same spikes."""

import json

import numpy as np
import pytest
from released import FIXTURES, cases, outcome, surface

RELEASED = json.loads((FIXTURES / "surface_1bb3f0a.json").read_text())
#: Public attributes that the released classes have gained since.
ADDED = {
    "Run": {"probed", "frame_reconstruction", "to_nwb", "to_nir"},
    "Solution": {"frame_reconstruction"},
    "OnOffNetwork": {"before_run"},
    "LLBI": {"trials"},
    "SLCA": {"trials"},
    "Comparison": {"busiest_rate", "interval_cv", "silent_share"},
    "Regular": {"tau_syn", "refractory"},
    "Poisson": {"tau_syn", "refractory"},
    "Imperfections": {"jitter"},
}


@pytest.fixture(scope="module")
def today():
    return surface()


def assert_takes_the_same_calls(old, new, name):
    if old is None:
        return
    by_place = [p for p in old if p[1].startswith("POSITIONAL")]
    assert new[: len(by_place)] == by_place, name
    assert [p for p in new if p in old] == old, name
    assert all(p[2] != "required" for p in new if p not in old), name


def test_functions_and_classes_keep_their_parameters(today):
    for name, old in RELEASED["names"].items():
        assert_takes_the_same_calls(old, today["names"][name], name)


def test_objects_keep_their_attributes_and_gain_none_by_accident(today):
    for kind, old in RELEASED["attributes"].items():
        new = today["attributes"][kind]
        assert set(new) == set(old) | ADDED.get(kind, set()), kind
        for name in old:
            assert_takes_the_same_calls(old[name], new[name], f"{kind}.{name}")
    assert today["comparison"][: len(RELEASED["comparison"])] == RELEASED["comparison"]


def test_commands_keep_their_flags(today):
    for command, old in RELEASED["flags"].items():
        new = today["flags"][command]
        for flag, about in old.items():
            assert set(new[flag]["choices"]) >= set(about["choices"]), flag
            assert new[flag] | {"choices": about["choices"]} == about, flag
        assert not any(new[flag]["required"] for flag in new.keys() - old.keys())


@pytest.mark.parametrize("name", cases())
def test_the_spikes_are_those_of_the_release(name):
    # Dale's law has no other use for most of these builds, so it runs without compiling.
    found = outcome(cases()[name] | {"backend": "numpy" if name.endswith("dale") else None})
    with np.load(FIXTURES / "spikes_1bb3f0a.npz") as recorded:
        for exact in ("substeps", "i", "time_step"):
            np.testing.assert_array_equal(found[exact], recorded[f"{name}/{exact}"])
        np.testing.assert_allclose(found["u"], recorded[f"{name}/u"], rtol=0, atol=1e-11)
