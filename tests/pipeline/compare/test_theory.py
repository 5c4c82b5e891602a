"""In white noise, the needed powers are those that each detector's law gives."""

import numpy as np
import pytest
from scipy import optimize, stats

import pipeline

M, PFA = 8, 1e-3
NODES = (np.arange(12) + 0.5) / 12
# For targets up to half a cell and half a bin off: the shares of the power in the cell and on the vector.
IN_CELL = np.sinc(NODES / 2)[:, None, None] ** 2
ON_VECTOR = (np.sinc(NODES / 2) / np.sinc(NODES / 2 / M))[:, None] ** 2


def half_found(pd):
    return optimize.brentq(lambda db: np.mean(pd(M * 10 ** (db / 10) * IN_CELL)) - 0.5, -10, 20)


def known_covariance():
    level = stats.chi2.isf(PFA, 2)
    return half_found(lambda snr: stats.ncx2.sf(level, 2, 2 * snr * ON_VECTOR))


def cell_averaging(cells):
    level = stats.f.isf(PFA, 2, 2 * cells)
    return half_found(lambda snr: stats.ncf.sf(level, 2, 2 * cells, 2 * snr * ON_VECTOR))


def sample_covariance(snapshots, detector):
    """Kelly, "Performance of an adaptive detection algorithm; rejection of unwanted signals", 1989."""
    dof, shares = snapshots - M + 1, (np.arange(100) + 0.5) / 100

    def exceeds(level, snr):
        off = np.maximum(2 * snr * (1 - ON_VECTOR), 1e-9)
        loss = 1 / (1 + stats.ncf.ppf(shares[2::5], 2 * M - 2, 2 * dof + 2, off) * (M - 1) / (dof + 1))
        odds = level * (loss if detector == "amf" else 1)
        return stats.ncf.sf(odds * dof, 2, 2 * dof, np.maximum(2 * snr * ON_VECTOR * loss, 1e-9))

    level = optimize.brentq(lambda level: exceeds(level, 0).mean() - PFA, 1e-3, 100)
    return half_found(lambda snr: exceeds(level, snr))


def theory(found):
    scm, conventional = found["methods"]["scm"], found["methods"]["conventional"]
    assert conventional["beam_taper"].startswith("none")
    return {
        "mciwm": known_covariance(),
        "scm": sample_covariance(scm["snapshots"], scm["detector"]),
        "conventional": cell_averaging(int(conventional["reference"].split()[0])),
    }


@pytest.fixture(scope="module")
def found(noise):
    return pipeline.compare(noise(scan=100, range=100, channel=M))


def test_each_method_needs_what_its_law_says(found):
    assert found["needed_db"] == pytest.approx(theory(found), abs=0.5)
    assert all(0.1 < each < 0.6 for each in found["uncertainty_db"].values())


def test_every_method_has_the_same_false_alarms(found):
    assert len(set(found["measured_pfa"].values())) == 1
    assert found["measured_pfa"]["mciwm"] == pytest.approx(PFA, rel=0.01)
    assert found["sample"]["near_echoes"] < 0.02


def test_the_curves_pass_a_half_at_the_needed_powers(found):
    for name, power in found["needed_db"].items():
        assert np.interp(power, found["pd"]["power_db"], found["pd"][name]) == pytest.approx(0.5, abs=0.03)
