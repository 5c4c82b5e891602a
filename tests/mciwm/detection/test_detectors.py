import numpy as np
import pytest

from mciwm import InputError, clutter
from mciwm.detectors import forms, statistic
from mciwm.steering import tones


def test_the_statistics_are_the_textbook_ones():
    rng = np.random.default_rng(0)
    training = clutter.draw(rng, clutter.covariance("jammer", 4), 12)
    z, v = clutter.draw(rng, clutter.covariance("sea", 4), 1)[0], tones(0.13, 4)
    scatter = training.T @ training.conj()
    inverse = np.linalg.inv(scatter)
    matched, gain, length = v.conj() @ inverse @ z, v.conj() @ inverse @ v, z.conj() @ inverse @ z
    expected = {
        "amf": 12 * abs(matched) ** 2 / gain,
        "kelly": abs(matched) ** 2 / (gain * (1 + length)),
        "ace": abs(matched) ** 2 / (gain * length),
    }
    inputs = forms(scatter / 12, z[None], v[None])
    assert inputs.matched_output.item() == pytest.approx(12 * matched)
    for name, value in expected.items():
        assert statistic(name, inputs, 12).item() == pytest.approx(value.real)


def test_a_matrix_without_a_trustworthy_inverse_gives_nan_and_spoils_no_other():
    nearly_singular = np.ones((2, 2)) + 2e-7 * np.eye(2)
    icm = np.array(
        [np.diag([1e12, 1e-12]), np.ones((2, 2)), np.full((2, 2), np.nan), nearly_singular], "float32"
    )
    inputs = forms(icm, np.ones((4, 1, 2)), np.ones((1, 2)))
    assert np.isnan(inputs.sinr()).ravel().tolist() == [False, True, True, True]


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="steering vectors 3"):
        forms(np.eye(2), np.ones((1, 2)), np.ones((1, 3)))
    with pytest.raises(InputError, match="no detector 'cfar'"):
        statistic("cfar", forms(np.eye(2), np.ones((1, 2)), np.ones((1, 2))), 4)
