"""The papers' claims, on fewer trials than ``python -m workflows.papers`` takes."""

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from workflows.papers import eusipco, sea_land_sea, single_class, table, three_classes
from workflows.papers.__main__ import main
from workflows.papers.trials import DEFAULT, MCIWM, SMOOTHED, error, shape_error


def test_the_errors_are_what_they_say():
    truth = np.array([np.diag([3.0, 1.0])])
    estimates = np.array([[2 * truth[0], 2 * truth[0]]])
    assert error(estimates, truth) == pytest.approx([10 * np.log10(10 / 16)])
    assert shape_error(estimates[..., ::-1, ::-1], truth) == pytest.approx([10 * np.log10(0.5)])


def test_the_error_floor_falls_with_tau_toward_the_cumulative_mls():
    floor = {name: curve[-30:].mean() for name, curve in single_class.measure(8, scans=200).items()}
    assert np.all(np.diff([floor[name] for name in single_class.TAUS]) < 0)
    assert floor[single_class.LONGEST] == pytest.approx(floor["cumulative ML"], abs=0.2)


def test_the_filter_recovers_from_an_edge_faster_than_kb_rls():
    errors = sea_land_sea.measure(16).errors
    edges, after = sea_land_sea.EDGES, sea_land_sea.AFTER
    for rival in ("KB-RLS", "KB-RLS-P"):
        assert errors[rival][20:30].mean() < errors[MCIWM][20:30].mean()
        assert np.all(errors[MCIWM][after] < errors[rival][after])
    assert errors["KB-MC-IWM"][edges].mean() < errors[MCIWM][edges].mean()
    assert errors[MCIWM].mean() < errors["clairvoyant ML"].mean() < errors["ML"].mean()
    assert np.all(errors[SMOOTHED][after] < errors["ML"][after])


def test_the_filter_names_three_classes_and_beats_both_mls_in_each():
    errors, decisions = three_classes.measure(16)
    for index, scans in enumerate(three_classes.REGIONS.values()):
        for name in (MCIWM, DEFAULT):
            assert decisions[name][scans, index].mean() > 0.95
            assert errors[name][scans].mean() < min(
                errors["ML"][scans].mean(), errors["clairvoyant ML"][scans].mean()
            )


def test_table_one_is_the_published_one_and_the_filter_leads_bic_at_small_n():
    right = table.measure(200)  # as many runs as the paper's
    gap = right[MCIWM] - table.PUBLISHED[MCIWM]
    assert np.abs(gap).mean() <= 0.02
    assert gap.min() >= -0.05
    assert np.abs(right["BIC"] - table.PUBLISHED["BIC"]).mean() <= 0.01
    assert right[MCIWM][0].mean() > right["BIC"][0].mean() + 0.4


def test_on_real_data_the_filter_beats_the_clairvoyant_ml_and_bic():
    curves = eusipco.switching(8, 0.5, runs=48, batch=0)
    for scans in (eusipco.GENERAL, eusipco.WHITE):
        assert curves[MCIWM][0, scans].mean() < curves[eusipco.RIVAL][0, scans].mean()
    right = eusipco.steady(8, 0.5, runs=48, batch=0)
    assert right[MCIWM][0] > right["BIC"][0] + 0.5


def test_the_command_draws_a_figure_and_judges_its_claims(tmp_path):
    CliRunner().invoke(main, ["--quick", "--only=three_classes", "-o", str(tmp_path)], catch_exceptions=False)
    text, (figure,) = (tmp_path / "results.md").read_text("utf-8"), tmp_path.glob("*.png")
    assert "| The filter names all three classes | yes |" in text
    assert "| BIC mistakes the third class for the second | **no** |" in text
    assert f"({figure.name})" in text
    assert imread(figure).std() > 0.05
