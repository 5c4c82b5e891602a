import numpy as np
import pytest

from mciwm import InputError
from pipeline.cube.steering import is_bank, resolve


def test_the_default_bank_is_the_unitary_dft_in_ascending_frequency():
    bank = resolve("dft", 5, real=False)
    np.testing.assert_allclose(
        bank.values, np.fft.fftshift(np.fft.ifft(np.eye(5), norm="ortho"), 0), atol=1e-15
    )
    np.testing.assert_allclose(bank.steering, [-0.4, -0.2, 0, 0.2, 0.4])


def test_real_data_are_steered_by_equal_entries():
    bank = resolve("dft", 4, real=True)
    assert bank.dtype == float
    assert bank.values.tolist() == [[0.5] * 4]


@pytest.mark.parametrize("spec", ["-0.25,0.25", [-0.25, 0.25], np.array([-0.25, 0.25])])
def test_frequencies_are_text_or_numbers(spec):
    np.testing.assert_allclose(resolve(spec, 4, real=False), resolve("dft:8", 4, real=False)[[2, 6]])


@pytest.mark.parametrize("text", ["1,1j,-1\n", "# a column\n1\n1j\n-1\n"])
def test_a_file_holds_vectors_as_they_are(tmp_path, text):
    (tmp_path / "v.csv").write_text(text)
    vectors = resolve(str(tmp_path / "v.csv"), 3, real=False)
    assert vectors.values.tolist() == [[1, 1j, -1]]
    assert not is_bank(vectors)


@pytest.mark.parametrize(
    ("spec", "real", "words"),
    [
        ("dft:0", False, "number of bins"),
        ("dft:x", False, "number of bins"),
        ("absent.txt", False, "file that exists"),
        ("250,500", False, "by the PRF"),
        ("nan", False, "between -1 and 1"),
        ("0.1,0.1", False, "twice"),
        ("dft:8", True, "samples are real"),
        (np.ones((2, 5)), False, "length 5, but the data have 4"),
        (np.ones((4, 2)), False, "Transpose"),
        (np.zeros((1, 4)), False, "all zero"),
        (1j * np.ones((1, 4)), True, "Give real vectors"),
        ([], False, "list of frequencies"),
    ],
)
def test_bad_steering_is_named(spec, real, words):
    with pytest.raises(InputError, match=words):
        resolve(spec, 4, real)
