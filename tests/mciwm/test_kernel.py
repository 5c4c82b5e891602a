"""The kernel against the readable filter, and both against what they must not depend on."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mciwm import InputError, estimators
from mciwm.blocks.block import Block
from mciwm.blocks.quality import Quality
from mciwm.filter.options import Options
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
)

ENGINES = pytest.mark.parametrize("engine", [kernel, readable], ids=["kernel", "readable"])
ESTIMATORS = pytest.mark.parametrize(
    ("engine", "options"),
    [*product([kernel, readable], [{}, ROBUST]), (kernel, ALL), (kernel, BANDED | ROBUST)],
)


@settings(max_examples=60)
@given(data=st.data(), seed=st.integers(0, 2**32), m=st.integers(2, 11), real=st.booleans())
def test_the_kernel_matches_the_readable_filter(data, seed, m, real):
    rng = np.random.default_rng(seed)
    training, guard = data.draw(st.sampled_from([0, 1, 3, m, 2 * m])), data.draw(st.integers(0, 2))
    snapshots = data.draw(st.sampled_from([1, 2] if training else [1, 3, m, 3 * m]))
    names = ["white", "general"] if real else ["white", "persymmetric", "general"]
    classes = data.draw(st.lists(st.sampled_from(names), min_size=1, unique=True))
    options = {
        "classes": classes,
        "tau": data.draw(st.sampled_from([None, 17.0, 1e4])),
        "stay": data.draw(st.sampled_from([0.98, 0.6, 1.0])),
        "components": data.draw(st.integers(1, 5)),
        "restart": data.draw(st.sampled_from([0, 1e-3, 0.3, 1])),
        "censor": data.draw(st.booleans()),
        "oversampling": data.draw(st.sampled_from([1, 1, 1.7, 4])),
        **data.draw(st.sampled_from([{}, {"prior_power": 3.0}, {"clutter": "compound"}])),
    }
    # Over a scan without data, a symmetric chain gives two paths the same weight, and rounding prunes one.
    if (gaps := data.draw(st.booleans())) or data.draw(st.booleans()):
        options["transition"] = rng.dirichlet(np.ones(len(classes)), len(classes))
        options["initial"] = rng.dirichlet(np.ones(len(classes)))

    z = changing(rng, (9, data.draw(st.integers(6, 19)), snapshots, m), real)
    if gaps:
        z[rng.random(z.shape[:-1]) < 0.15] = 0
        z[rng.random(z.shape) < 0.01] = rng.choice([np.nan, np.inf])
        z[:2, :4] = z[5] = np.nan
    block = Block(z, training, guard, steering=noise(rng, (3, m), real), edges=(6,))
    assert_agree(run(kernel, block, **options)[0], run(readable, block, **options)[0], 1e-6)


@pytest.mark.parametrize(("m", "snapshots"), [(1, 3), (33, 40), (256, 20)])
def test_the_smallest_and_the_largest_matrices_match_too(m, snapshots):
    rng = np.random.default_rng(m)
    block = Block(noise(rng, (2, 1, snapshots, m)) * np.linspace(1, 30, m), steering=np.ones((1, m)))
    # With one channel the classes are all alike, and rounding would break their ties. With 256,
    # the readable filter's changes of class are slow.
    options = {"classes": ["general"]} if m in (1, 256) else {"components": 1}
    assert_agree(run(kernel, block, **options)[0], run(readable, block, **options)[0], 1e-7)


@ESTIMATORS
@pytest.mark.parametrize(("training", "snapshots"), [(7, 1), (0, 3)])
def test_blocks_and_tiles_give_the_result_of_one_piece(engine, options, training, snapshots):
    rng = np.random.default_rng(1)
    m = 14 if "classes" in options else 5  # long enough for a band
    z = changing(rng, (9, 30, snapshots, m))
    z[:4, 11:25] = np.nan
    steering = noise(rng, (2, m))
    whole, _ = run(engine, Block(z, training, steering=steering), **options)
    state = None
    for scans in (slice(0, 3), slice(3, 4), slice(4, 9)):
        block = Block(z[scans, 4:], training, tested=slice(9, 20), steering=steering)
        part, state = run(engine, block, state, **options)
        expected = {name: values[scans, 13:24] for name, values in whole.items()}
        assert_agree(part, expected, 0 if engine is kernel else 1e-10)


@ESTIMATORS
@pytest.mark.parametrize("unit", [2.0**60, 2.0**-60])
@pytest.mark.parametrize(("m", "training"), [(6, 12), (20, 8)])
def test_the_units_do_not_matter(engine, options, unit, m, training):
    z = changing(np.random.default_rng(2), (6, 17, 1, m))
    plain, _ = run(engine, Block(z, training, steering=np.ones((1, m))), **options)
    scaled, _ = run(engine, Block(z * unit, training, steering=np.ones((1, m))), **options)
    scaled["log_evidence"] += 2 * m * (training - scaled["censored"]) * np.log(unit)
    powers = {"icm": 2, "matched_output": -1, "steering_gain": -2}
    for name, power in (powers | ({"inverse_band": -2} if "classes" in options else {})).items():
        scaled[name] /= unit**power
    assert_agree(scaled, plain, 1e-8)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("options", [{}, {"restart": 0}, {"clutter": "compound", "censor": True}])
@pytest.mark.parametrize("snapshots", [3, 12])
def test_faulty_channels_leave_a_flagged_positive_definite_estimate(fault, options, snapshots):
    z = FAULTS[fault](noise(np.random.default_rng(3), (3000, 1, snapshots, 6)))
    found, _ = run(kernel, Block(z, steering=np.ones((1, 6))), **options)
    assert all(np.isfinite(values[1:]).all() for values in found.values())
    assert np.linalg.eigvalsh(found["icm"]).min() > 0
    assert (found["quality"][1000:] == Quality.SINGULAR).all()
    assert found["icm"][1000:, 0, 1, 1].real.mean() == pytest.approx(2, rel=0.25)


def test_the_readable_filter_survives_a_dead_channel_too():
    z = FAULTS["dead"](noise(np.random.default_rng(3), (300, 1, 12, 6)))
    found, _ = run(readable, Block(z))
    assert np.linalg.eigvalsh(found["icm"]).min() > 0
    assert (found["quality"] == Quality.SINGULAR).all()


@pytest.mark.parametrize(("options", "scans"), [({}, 3000), (ALL, 1000)])
def test_a_hundred_decibels_of_dynamic_range_are_resolved(options, scans):
    rng = np.random.default_rng(4)
    jammer = np.exp(0.7j * np.arange(8))
    z = noise(rng, (scans, 1, 16, 8)) + 1e5 * noise(rng, (scans, 1, 16, 1)) * jammer / np.sqrt(8)
    found, _ = run(kernel, Block(z), **options)
    eigenvalues = np.linalg.eigvalsh(found["icm"][100:].mean((0, 1)))
    np.testing.assert_allclose(eigenvalues, [2] * 7 + [2e10], rtol=0.1)
    assert not found["quality"].any()


def test_a_long_gap_keeps_the_estimate_and_then_yields_to_new_data():
    z = noise(np.random.default_rng(5), (5000, 1, 8, 4))
    z[20:4990] = np.nan
    z[4990:] *= 10
    found, _ = run(kernel, Block(z))
    power = np.trace(found["icm"][:, 0], axis1=1, axis2=2).real / 4
    np.testing.assert_allclose(power[20:4990], power[19], rtol=0.05)  # pruning shifts the weights a little
    np.testing.assert_allclose(found["log_evidence"][20:4990], 0, atol=1e-9)
    assert power[4990:].mean() == pytest.approx(200, rel=0.3)


@ENGINES
def test_missing_samples_are_left_out_and_flagged(engine):
    z = noise(np.random.default_rng(6), (5, 1, 6, 3))
    holed = np.insert(z, [0, 2, 2], [[np.nan, 1, 1], [0, 0, 0], [1, np.inf, 1]], axis=2)
    estimator = estimators.make(Options(), 3, 6, real=False)
    found, expected = (engine(estimator, Block(samples))[0] for samples in (holed, z))
    for name in ("icm", "class_posterior", "log_evidence", "effective_snapshots"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-10, atol=1e-12)
    assert np.flatnonzero(np.isnan(found["mahalanobis"][-1, 0])).tolist() == [0, 3, 4]
    assert (found["quality"] == Quality.MISSING_SAMPLE | Quality.SHORT_TRAINING).all()


@ENGINES
def test_the_estimate_is_exactly_hermitian(engine):
    icm = run(engine, Block(changing(np.random.default_rng(7), (6, 20, 1, 7)), 14))[0]["icm"]
    np.testing.assert_array_equal(icm, icm.conj().swapaxes(-1, -2))


def test_a_state_of_another_shape_is_refused_before_it_is_read():
    block = Block(np.ones((1, 2, 9, 3)))
    with pytest.raises(InputError, match="do not fit"):
        run(kernel, block, np.zeros((2, 5)))
