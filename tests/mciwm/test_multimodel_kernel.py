"""The bank's kernel against its readable twin, and in what it does otherwise than the papers' filter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mciwm import band, estimators
from mciwm.blocks.block import Block
from mciwm.blocks.quality import Quality
from mciwm.filter.options import Options
from mciwm.steering import dft_frequencies, tones
from tests.mciwm.twins import (
    ALL,
    BANDED,
    FAULTS,
    ROBUST,
    assert_agree,
    changing,
    kernel,
    noise,
    readable,
    run,
    stand_in,
)


@settings(max_examples=60)
@given(data=st.data(), seed=st.integers(0, 2**32), real=st.booleans())
def test_the_kernel_matches_the_readable_bank(data, seed, real):
    rng = np.random.default_rng(seed)
    pulses, elements = data.draw(st.sampled_from([(2, 1), (5, 1), (8, 1), (30, 1), (2, 3), (4, 2), (9, 2)]))
    m = pulses * elements
    training, guard = data.draw(st.sampled_from([0, 1, 3, 8])), data.draw(st.integers(0, 2))
    snapshots = data.draw(st.sampled_from([1, 2] if training else [1, 3, 2 * m]))
    names = ["white", "general", data.draw(st.sampled_from(["ar", "ar:1"]))] + ["persymmetric"] * (not real)
    classes = data.draw(st.lists(st.sampled_from(names), min_size=1, unique=True))
    has_ar = any(name.startswith("ar") for name in classes)
    options = {
        "classes": classes,
        "elements": elements,
        "tau": data.draw(st.sampled_from(["learn", None, 3.0])) if has_ar else "learn",
        "stay": data.draw(st.sampled_from([0.98, 0.6, 1.0])),
        "restart": data.draw(st.sampled_from([0, 1e-3, 0.3, 1])),
        "censor": data.draw(st.booleans()),
        "oversampling": data.draw(st.sampled_from([1, 1, 1.7, 4])),
        **data.draw(st.sampled_from([{}, {"prior_power": 3.0}, {"clutter": "compound"}])),
    }
    if data.draw(st.booleans()):
        options["transition"] = rng.dirichlet(np.ones(len(classes)), len(classes))
        options["initial"] = rng.dirichlet(np.ones(len(classes)))

    z = changing(rng, (9, data.draw(st.integers(6, 19)), snapshots, m), real)
    if data.draw(st.booleans()):
        z[rng.random(z.shape[:-1]) < 0.15] = 0
        z[rng.random(z.shape) < 0.003] = rng.choice([np.nan, np.inf])
        z[:2, :4] = z[5] = np.nan
    bins = 0 if real else data.draw(st.sampled_from([0, 3, m, 2 * m + 1]))
    steering = tones(dft_frequencies(bins), m) if bins else noise(rng, (3, m), real)
    block = Block(z, training, guard, steering=steering, edges=(6,), shortcut=band.is_dft(steering))
    assert block.shortcut == bool(bins)
    assert_agree(run(kernel, block, **options)[0], run(readable, block, **options)[0], 1e-6)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    "options", [{"tau": "learn"}, {"classes": "ar:2"} | ROBUST, {"classes": "white,ar:1", "elements": 2}]
)
def test_the_kernel_and_its_stand_in_take_each_others_states(real, options):
    z = changing(np.random.default_rng(0), (9, 5, 6, 8), real)
    z[:4, 3:] = np.nan
    whole, state = run(kernel, Block(z), **options)[0], None
    for engine, scans in (
        (stand_in, slice(3)),
        (kernel, slice(3, 5)),
        (stand_in, slice(5, 7)),
        (kernel, slice(7, 9)),
    ):
        part, state = run(engine, Block(z[scans]), state, **options)
        assert_agree(part, {name: values[scans] for name, values in whole.items()}, 1e-7)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("options", [ALL, ALL | ROBUST, BANDED | {"elements": 6}])
def test_faulty_channels_leave_a_flagged_finite_estimate(fault, options):
    pulses = 4 if "elements" in options else 1
    z = FAULTS[fault](noise(np.random.default_rng(3), (1500, 1, 12, pulses, 6))).reshape(1500, 1, 12, -1)
    found, _ = run(kernel, Block(z, steering=np.ones((1, 6 * pulses))), **options)
    assert all(np.isfinite(values[1:]).all() for values in found.values())
    assert np.linalg.eigvalsh(found["icm"]).min() > 0
    assert (found["quality"] == Quality.SINGULAR).all()
    if "clutter" not in options:  # whose power assumes that every channel counts
        assert found["icm"][500:, 0, 1, 1].real.mean() == pytest.approx(2, rel=0.25)


def test_a_long_gap_yields_to_new_data():
    z = noise(np.random.default_rng(5), (3000, 1, 8, 16))
    z[20:2990] = np.nan
    z[2990:] *= 10
    found, _ = run(kernel, Block(z), **BANDED)
    power = np.trace(found["icm"][:, 0], axis1=1, axis2=2).real / 16
    np.testing.assert_allclose(power[20:2990], 2, rtol=0.1)
    np.testing.assert_allclose(found["log_evidence"][20:2990], 0, atol=1e-7)
    assert power[2990:].mean() == pytest.approx(200, rel=0.1)


def test_the_state_of_white_and_ar_does_not_grow_with_the_pulses():
    short, long = (estimators.make(Options(**BANDED), m, 4, real=False) for m in (32, 1024))
    z = noise(np.random.default_rng(6), (2, 1, 4, 1024))
    found, state = long.kernel(Block(z), icm=False)
    assert state.shape == short.kernel(Block(z[..., :32]), icm=False)[1].shape
    assert found["mahalanobis"][1].mean() == pytest.approx(1024, rel=0.05)
