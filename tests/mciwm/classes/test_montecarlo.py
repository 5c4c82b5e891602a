import numpy as np
import pytest
from scipy import stats

from mciwm import Arbitrary, DataWarning, Filter, InputError
from mciwm.classes.structures import STANDARD
from mciwm.estimators.papers import PapersFilter
from mciwm.filter import montecarlo, transition, wishart
from mciwm.filter.model import resolve
from mciwm.filter.options import Options

REPEATS = 12


def repeated(mean, dof):
    """One component in several cells, each at another scan: so their draws are independent."""
    one = np.ones((REPEATS, 1))
    mixture = wishart.Mixture(0 * one, one[..., None, None] * mean, dof * one, 0 * one)
    return mixture, montecarlo.Seeds(0, np.arange(REPEATS))


def assert_within_sampling_error(samples, exact, precision):
    """Five standard errors, which must themselves be within ``precision`` of the value's size."""
    error, size = samples.std(0, ddof=1) / np.sqrt(REPEATS), np.abs(exact).max()
    assert np.all(np.abs(samples.mean(0) - exact) <= 5 * error + 1e-9 * size)
    assert error.max() < precision * size


def over_noise(noise=1.0, **settings):
    """One tone of unknown power over noise of known power: a class with no closed form."""
    tone = np.ones((4, 4))

    def projection(matrix):
        return np.maximum((matrix.mean((-2, -1), keepdims=True).real - noise / 4), 0.01 * noise)

    return Arbitrary("tone", lambda r: r * tone + noise * np.eye(4), projection, 4, 1, real=True, **settings)


@pytest.mark.parametrize("real", [False, True])
def test_draws_have_the_inverse_wisharts_moments(oracle, real):
    mean, dof = oracle.covariance(3, real), 16.5
    draws = wishart.draw(oracle.rng, mean * (dof - 3 - real), np.array(dof), 20_000)
    assert np.all(np.abs(draws.mean(0) - mean) <= 4 * draws.std(0) / np.sqrt(len(draws)))
    expected = oracle.inverse_wishart_variance(mean, dof, real)
    assert oracle.total_variance(draws) == pytest.approx(expected, rel=0.06)


def test_the_real_density_is_scipys_up_to_a_constant(oracle):
    gaps = []
    for dof in (5.0, 9.5, 40.0):
        scale, value = oracle.covariance(3, real=True), oracle.covariance(3, real=True)
        gaps.append(
            wishart.log_density(value, scale, np.array(dof)) - stats.invwishart.logpdf(value, dof, scale)
        )
    assert gaps == pytest.approx([1.5 * np.log(np.pi)] * 3)


# With a biased projection no proposal is the posterior itself, and the weights have work to do.
@pytest.mark.parametrize("bias", [1.0, 1.25])
@pytest.mark.parametrize(
    ("name", "real"), [*((name, False) for name in (*STANDARD, "skewed-complex")), ("general", True)]
)
def test_the_update_agrees_with_the_closed_form(oracle, family, disguised, name, real, bias):
    structure = family(name, real)
    mean = oracle.covariance(structure.size, structure.real)
    prior, seeds = repeated(mean, structure.size + 20)
    z = oracle.snapshots(structure.embed(mean), (8,), real)
    scatter, count = np.broadcast_to(z @ z.conj().T, (REPEATS, 4, 4)), np.full(REPEATS, 8)

    exact, _ = wishart.update(structure, prior, scatter, count)
    drawn, _ = montecarlo.update(disguised(structure, bias), prior, scatter, count, seeds)
    assert_within_sampling_error(np.exp(drawn.log_weight - exact.log_weight), 1, 0.03)
    assert_within_sampling_error(drawn.mean, exact.mean[0], 0.01)
    assert_within_sampling_error(drawn.dof, exact.dof[0], 0.03)


@pytest.mark.parametrize("target_name", STANDARD)
@pytest.mark.parametrize("source_name", STANDARD)
def test_the_prediction_agrees_with_the_closed_form(oracle, family, disguised, source_name, target_name):
    source, target = family(source_name), family(target_name)
    posterior, seeds = repeated(oracle.covariance(source.size, source.real), source.size + 20)
    exact = transition.predict(source, target, posterior, 40)
    drawn = montecarlo.predict(disguised(source), disguised(target), posterior, 40, seeds)
    assert drawn.mean == pytest.approx(exact.mean)
    assert_within_sampling_error(drawn.dof, exact.dof[0], 0.03)


def test_the_whole_filter_agrees_with_the_closed_form(oracle, family, disguised):
    exact, drawn = Filter(4), Filter(4, classes=[disguised(family(name)) for name in STANDARD])
    for covariance in [np.eye(4)] * 3 + [10 * oracle.covariance(4)] * 4:
        z = oracle.snapshots(covariance, (8,))
        a, b = exact.step(z), drawn.step(z)
        assert b.class_posterior == pytest.approx(a.class_posterior, abs=0.05)
        assert b.log_evidence == pytest.approx(a.log_evidence, abs=0.3)
        assert b.effective_snapshots == pytest.approx(a.effective_snapshots, rel=0.05)
        assert np.linalg.norm(b.icm - a.icm) < 0.03 * np.linalg.norm(a.icm)


def test_a_nonlinear_class_agrees_with_quadrature(oracle):
    square = Arbitrary("square", lambda r: r**2 * np.eye(2), lambda m: m[..., :1, :1] ** 0.5, 2, 1, real=True)
    z = oracle.snapshots(5 * np.eye(2), (6,))
    estimate = Filter(2, classes=[square], prior_power=4).step(z)

    r = np.linspace(0.2, 20, 4000)
    likelihood = np.exp(oracle.log_gaussian(z, r[:, None, None] ** 2 * np.eye(2)))
    joint = likelihood * stats.invgamma.pdf(r, 5 / 2, scale=3) * (r[1] - r[0])  # IW(Ψ = 6, ν = 5), of mean 2
    assert estimate.log_evidence == pytest.approx(np.log(joint.sum()), abs=0.1)
    assert estimate.icm[0, 0].real == pytest.approx(joint @ r**2 / joint.sum(), rel=0.015)


def test_a_cells_result_depends_on_the_seed_and_not_on_its_neighbours(oracle):
    z = oracle.snapshots(over_noise().embed(np.array([[5.0]])), (3, 3, 8))
    z[0, 0] = z[1, 2] = np.nan

    def last(cells, seed):
        tracker = Filter(4, classes=["white", over_noise(draws=200)], seed=seed)
        return [tracker.step(scan[cells]).icm for scan in z][-1]

    together = last(slice(None), seed=1)
    for cell in range(3):
        np.testing.assert_allclose(last(cell, seed=1), together[cell], rtol=1e-12)
    assert not np.allclose(last(0, seed=2), together[0], rtol=1e-6)


@pytest.mark.parametrize("noise", [1.0, 2.0**-120])
def test_a_class_with_no_closed_form_is_found_in_any_units(oracle, noise):
    tone = over_noise(noise, draws=200)
    tracker, truth = Filter(4, classes=["white", tone, "general"]), tone.embed(np.array([[30 * noise]]))
    for z in oracle.snapshots(truth, (5, 16)):
        estimate = tracker.step(z)
    assert estimate.class_posterior[1] > 0.99
    assert np.linalg.eigvalsh(estimate.icm) / noise == pytest.approx([1, 1, 1, 121], rel=0.25)


def test_collapsed_weights_warn_and_do_not_freeze_the_filter(oracle, family, disguised):
    tracker = Filter(4, classes=[disguised(family("general"), bias=30, draws=100)])
    with pytest.warns(DataWarning, match="class 'drawn-general' collapsed"):
        estimate = tracker.step(oracle.snapshots(oracle.covariance(4), (64,)))
    assert estimate.effective_snapshots == pytest.approx(64, rel=0.1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r: -r * np.eye(2), "function of the class 'mine' is not positive definite"),
        (lambda r: r * np.ones((2, 2)), "function of the class 'mine' is not positive definite"),
        (lambda r: (1.5 - r) * np.eye(2), "function of the class 'mine' is not positive definite"),
        (lambda r: r * np.tri(2), "class 'mine' is not Hermitian"),
        (lambda r: r * np.eye(2) * np.nan, "class 'mine' is not finite"),
        (lambda r: np.eye(2), r"class 'mine' turns the shape \(2, 1, 1\) into \(2, 2\)"),
    ],
)
def test_a_bad_function_is_refused_by_name(oracle, function, message):
    def run():
        mine = Arbitrary("mine", function, lambda m: m[..., :1, :1], 2, 1, real=True)
        Filter(2, classes=[mine]).step(oracle.normal((2, 8)))

    with pytest.raises(InputError, match=message):
        run()


def test_a_projection_that_is_not_positive_definite_is_refused():
    with pytest.raises(InputError, match="projection of the class 'mine' is not positive definite"):
        Arbitrary("mine", lambda r: r * np.eye(2), lambda m: m[..., :1, :1] - 2, 2, 1)


def test_compound_clutter_takes_only_classes_of_free_scale(family, disguised):
    model = resolve(Options(classes=[disguised(family("shape"))], clutter="compound"), 4, 8, real=False)
    assert not PapersFilter(model).compiled
    with pytest.raises(InputError, match="'tone' depends on the data's power"):
        resolve(Options(classes=[over_noise()], clutter="compound"), 4, 8, real=False)


def test_the_fingerprint_follows_the_function_and_not_its_identity():
    assert over_noise().fingerprint == over_noise().fingerprint
    variants = [over_noise(), over_noise(2), over_noise(1e-20), over_noise(2e-20), over_noise(draws=200)]
    assert len({variant.fingerprint for variant in variants}) == len(variants)
