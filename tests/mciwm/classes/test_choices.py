"""Users' classes, transition matrices, initial probabilities and known edges."""

import numpy as np
import pytest

from mciwm import Filter, InputError, Structure, estimators
from mciwm.filter.model import resolve
from mciwm.filter.options import Options

TRANSITION = np.array([[0.7, 0.3, 0.0], [0.1, 0.5, 0.4], [0.25, 0.0, 0.75]])


@pytest.mark.parametrize("name", ["real", "blocks:2", "shape", "skewed-real", "skewed-complex"])
def test_data_from_a_users_class_are_named_so_and_estimated_better(oracle, family, name):
    structure = family(name)
    truth = structure.embed(oracle.covariance(structure.size, structure.real))
    own, plain = Filter(4, classes=["white", structure, "general"]), Filter(4, classes="white,general")
    for z in oracle.snapshots(truth, (6, 40, 16)):
        informed, uninformed = own.step(z), plain.step(z)
    assert (informed.class_posterior.argmax(-1) == 1).mean() > 0.9
    assert np.linalg.norm(informed.icm - truth) < 0.95 * np.linalg.norm(uninformed.icm - truth)


def test_real_data_make_a_classs_parameter_real(oracle):
    z = oracle.normal((4, 8), real=True)
    given, named = (Filter(4, classes=c).step(z) for c in (Structure("halves", np.eye(4), 2), "blocks:2"))
    assert given.icm.dtype == float
    assert given.log_evidence == pytest.approx(named.log_evidence)


def test_without_data_the_class_probabilities_follow_the_rows_of_the_transition_matrix(oracle):
    tracker = Filter(4, transition=TRANSITION)
    before = tracker.step(oracle.normal((4, 2))).class_posterior
    assert tracker.step(np.full((4, 2), np.nan)).class_posterior == pytest.approx(before @ TRANSITION)


def test_a_class_that_cannot_be_reached_keeps_no_probability(oracle):
    tracker = Filter(4, initial=[0, 1, 0], transition=np.eye(3), restart=0)
    for z in oracle.normal((4, 4, 16)):
        assert tracker.step(z).class_posterior == pytest.approx([0, 1, 0])


def test_a_known_edge_shortens_the_memory(oracle):
    errors = []
    before, after = oracle.normal((10, 30, 4, 16)), oracle.normal((30, 4, 16)) / 10
    for edge in (False, True):
        tracker = Filter(4, classes="general", tau=100, restart=0)
        for z in before:
            tracker.step(z)
        errors.append(np.linalg.norm(tracker.step(after, edge=edge).icm - np.eye(4) / 100))
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize(
    ("options", "compiled"),
    [({}, True), ({"classes": "general,white"}, True), ({"classes": "real"}, False), ({"merge": 1}, False)],
)
def test_only_the_papers_classes_without_merging_are_compiled(options, compiled):
    assert estimators.make(Options(**options), 4, 8, real=False).compiled is compiled


def test_the_fingerprint_sees_the_class_and_not_the_rounding(family):
    a = family("skewed-real").transform
    assert Structure("a", a).fingerprint == Structure("a", a * (1 + 1e-15)).fingerprint
    forms = [(a,), (a.T,), (2 * a,), (a, 2), (a, 1, True)]
    assert len({Structure("a", *form).fingerprint for form in forms}) == len(forms)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Structure("mine", np.ones((4, 4))), "class 'mine' is singular.*rank is 1 of 4"),
        (lambda: Structure("mine", np.eye(4), 3), "'mine' has K = 3 .* not divide m = 4.* 1, 2, 4"),
        (lambda: Structure("mine", np.eye(4), 0), "'mine' has K = 0"),
        (lambda: Structure("mine", np.eye(4), 2.0), "'mine' has K = 2.0"),
        (lambda: Structure("mine", np.ones((4, 2))), r"'mine' has the shape \(4, 2\)"),
        (lambda: Structure("mine", [[1, 0], [np.nan, 1]]), "'mine' has an entry that is not finite"),
        (lambda: Structure("mine", [[1, 0], [1]]), "'mine' is not a table of numbers"),
        (lambda: Structure("a, b", np.eye(2)), "the name 'a, b'"),
        (lambda: Structure.from_shape("mine", [[1, 2], [2, 1]]), "'mine' is not positive definite.* -1"),
        (lambda: Structure.from_shape("mine", [[2, 1j], [1j, 2]]), "'mine' is not Hermitian"),
    ],
)
def test_a_bad_class_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": "toeplitz"}, "no class 'toeplitz'"),
        ({"classes": "blocks:two"}, "no class 'blocks:two'"),
        ({"classes": "white,white"}, "each name once"),
        ({"classes": [np.eye(4)]}, "of the type ndarray"),
        ({"classes": [Structure("mine", np.eye(3))]}, "'mine' is for 3 channels, and the data have 4"),
        ({"classes": [Structure("white", np.eye(4))]}, "'white' is the name of a built-in class"),
        ({"classes": [Structure("mine", np.diag([1, 1j, 1, 1]))]}, "'mine' is complex"),
        ({"transition": [[0.9, 0.1], [0.1, 0.8]]}, r"from 'general' \(row 2\) sum to 0.9"),
        ({"transition": [[0.9, 0.1], [-0.5, 1.5]]}, "-0.5 for general → white"),
        ({"transition": [[np.nan, 1], [0, 1]]}, "nan for white → white"),
        ({"transition": [[1, 0], [1]]}, "not a table of real numbers"),
        ({"transition": [[1j, 1], [0, 1]]}, "not a table of real numbers"),
        ({"transition": TRANSITION}, r"shape \(3, 3\). Give 2 × 2 .* white, general"),
        ({"initial": [0.5, 0.6]}, "initial probabilities sum to 1.1"),
        ({"initial": [1]}, "Give 2 probabilities"),
        ({"merge": -1}, "merge is -1"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_bad_choice_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        resolve(Options(**options), 4, 8, real=True)
