"""Text gives the same numbers however it was saved, or says why it is ambiguous."""

import operator

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pipeline import DataWarning, InputError, open_cube
from pipeline.cube import steering
from pipeline.cube.frontend.pulses import waveform
from pipeline.readers import read_table

PLAIN = "1.5,-2.25\n0.5,3e-2\n-4,0\n"
NUMBERS = np.array([[1.5, -2.25], [0.5, 0.03], [-4, 0]])
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "plain": PLAIN,
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "aligned": PLAIN.replace(",", "   ").replace("\n", " \n  "),
    "semicolons": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "quoted": '"1,5","-2,25"\n"0,5","3e-2"\n"-4","0"',
    "title": "Mer d'Iroise, été 2024\n\n" + PLAIN,
    "numbered title": "Run 3\n" + PLAIN,
    "dated title": "2024-05-01\n" + PLAIN,
    "header": "sep=;\nfirst;second\n" + SEMICOLONS,
    "comments": "# one\n% two\n" + PLAIN.replace("\n", " # note, with; marks\n\n,\n"),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "fortran and typography": PLAIN.replace("e-", "D-").replace("-4", "−4"),
}


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "x.txt").write_bytes(text.encode(encoding))
        return tmp_path / "x.txt"

    return write


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_numbers(written, name):
    for encoding in "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32":
        path = written(SPELLINGS[name], encoding)
        assert_array_equal(read_table(path), NUMBERS, strict=True)
    assert_array_equal(open_cube(path, fold=3).values.ravel(), NUMBERS @ [1, 1j])


def test_a_title_may_be_in_a_code_page(written):
    assert_array_equal(read_table(written(SPELLINGS["title"], "cp1252")), NUMBERS)


@pytest.mark.parametrize(
    "text",
    [
        "1+2j, -0.5j\n3, 1e1-2e-1j",
        "(1+2j) (0-0.5j)\n(3+0j) (10+-0.2j)",
        "1 + 2i;-0,5i\n3;10 - 0,2i",
        "a\tb\n1+2J\t-.5J\n3\t10-.2J",
    ],
)
def test_complex_numbers_are_read_as_numpy_and_matlab_write_them(written, text):
    assert_array_equal(read_table(written(text)), [[1 + 2j, -0.5j], [3, 10 - 0.2j]])


@pytest.mark.parametrize(
    "text",
    [
        "Q,I\n2,1\n4,3",
        "# imag real\n2 1\n4 3",
        "Q (V);I (V)\n2;1\n4;3",
        "Q\tI\nmV\tvolts\n2\t1\n4\t3",
        "time,I,Q\n0,1,2\n1,3,4",
        "note,I,time,Q\nok,1,2024-05-01T10:00:00.5,2\n,3,2024-05-01T10:00:01.5,4",
        "Q,I\n2,1,\n4,3,",
        ",re,im\n0,1,2\n1,3,4",
    ],
)
def test_a_header_says_which_columns_are_i_and_q(written, text):
    assert_array_equal(open_cube(written(text), fold=2).values.ravel(), [1 + 2j, 3 + 4j])


def test_a_table_headed_as_parts_is_one_complex_column(written):
    assert_array_equal(read_table(written("imag,real\n2,1\n4,3")), [[1 + 2j], [3 + 4j]])


def test_commas_are_settled_by_any_row_that_can_be_read_one_way_only(written):
    assert_array_equal(read_table(written("1,5\n2,-7")), [[1, 5], [2, -7]])
    assert_array_equal(read_table(written("1,5\n2,07")), [[1.5], [2.07]])


def test_an_empty_cell_is_missing(written):
    assert_array_equal(read_table(written("NA,2.5\n3,\n,4")), [[np.nan, 2.5], [3, np.nan], [np.nan, 4]])
    assert np.isnan(read_table(written("I,Q\n1,\n2,"))).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5\n2,25\n", "ambiguous: in line 1, '1,5'"),
        ("1,5,2,05\n3,5,4,5\n", "both to separate columns and to mark decimals"),
        ("1,234\t5\n7\t2,500\n", "decimals or for thousands"),
        ("1.234;5\n7;2.500\n", "decimals or for thousands"),
        ("1,5;2\n3.5;4\n", "both '1,5' .line 1. and '3.5' .line 2."),
        ("1 2\n3 4\n5\n", "line 3 .* has 1 columns"),
        ("1.O 2\n3 4\n", "line 1 .* '1.O', which is not a number"),
        ("#VALUE!,2.5\n3,4\n", "line 1 .* '#VALUE!', which is not a number"),
        ("about 1.5,-2\n3,4.5\n", "line 1 .* 'about 1.5', which is not a number"),
        ("about 1.5 -2\n3 4.5\n", "line 1 .* has 3 columns"),
        ("I,Q\nabout 1,2\n3,4\n", "line 2 .* 'about 1'"),
        ("1 2\nTotal 4\n", "line 2 .* 'Total'"),
        ("I,Q\n", "no rows of numbers"),
        ("".join(f"{n} 0.5\n" for n in range(20)), "like a time or an index"),
    ],
)
def test_doubtful_text_is_refused_with_the_cause(written, text, cause):
    with pytest.raises(InputError, match=cause):
        open_cube(written(text), fold=1)


@pytest.mark.parametrize(
    "text",
    [
        "1.0 + 2.0im\t0.0 - 0.5im\n3.0 + 0.0im\t10.0 - 0.2im",
        "1.0f0 + 2.0f0im,-0.5f0im\n3,1.0f1 - 2.0f-1im",
        "1+2*I;-0.5*I\n3;10 - 0.2*I",
    ],
)
def test_complex_numbers_are_read_as_julia_and_mathematica_write_them(written, text):
    assert_array_equal(read_table(written(text)), [[1 + 2j, -0.5j], [3, 10 - 0.2j]])


SAMPLES = np.random.default_rng(0).normal(size=(40, 3, 2)) @ [1, 1j]
INDICES = {
    "counts": None,
    "named": pd.RangeIndex(40, name="pulse"),
    "seconds": pd.Index(np.arange(40) / 8, name="time (s)"),
    "dates": pd.date_range("2024-05-01", periods=40, freq="s"),
    "words": [f"p{n}" for n in range(40)],
}


@pytest.mark.parametrize("index", INDICES)
@pytest.mark.parametrize("columns", [None, ["a", "b", "c"]])
@pytest.mark.parametrize("form", [{}, {"index": False}, {"sep": "\t"}, {"sep": ";"}])
@pytest.mark.parametrize("values", [SAMPLES, SAMPLES.real], ids=["complex", "real"])
def test_the_index_and_the_header_of_pandas_are_no_samples(written, values, index, columns, form):
    path = written(pd.DataFrame(values, INDICES[index], columns).to_csv(**form))
    assert_array_equal(read_table(path), values, strict=True)
    if not form:
        assert_array_equal(open_cube(path, dims="pulse,channel", snapshots=1).values[:, 0], values)


@pytest.mark.parametrize("form", [{}, {"header": False}, {"index": False}])
def test_one_complex_column_of_pandas_is_one_channel(written, form):
    assert_array_equal(read_table(written(pd.Series(SAMPLES[:, 0]).to_csv(**form))), SAMPLES[:, :1])


def test_a_row_or_a_column_that_may_be_an_index_is_pointed_out(written):
    whole = pd.DataFrame((100 * SAMPLES.real).astype(int))
    with pytest.warns(DataWarning, match="line 1 .* '0,1,2', is read as a row of numbers"):
        assert len(read_table(written(whole.to_csv(index=False)))) == 41
    with pytest.warns(DataWarning, match="first column .* rises steadily"):
        open_cube(written(whole.to_csv(header=False)), dims="pulse,channel", snapshots=1)
    assert read_table(written("0,1\n0.5,0.5\n"), operator.eq).shape == (2, 2)


@pytest.mark.parametrize(
    "text",
    [
        "amplitude,phase\n2,1.5707963267949\n1,0\n0.1,3.1415926535898",
        "Phase (deg),Magnitude\n90,2\n0,1\n180,0.1",
        "time,mag_dB,phase_deg\n0,6.0205999133,90\n1,0,0\n2,-20,180",
        "amp;phi\nV;°\n2;90\n1;360\n0,1;540",
    ],
)
def test_amplitude_and_phase_are_read_as_headed(written, text):
    for values in read_table(written(text)), waveform(written(text)), open_cube(written(text), fold=3):
        assert_allclose(np.ravel(values), [2j, 1, -0.1], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("amplitude,phase\n1,0\n1,90\n1,45", "in degrees or in radians"),
        ("level,phase\n-3,0\n0,1\n-3,2", "may be in dB"),
        ("amplitude,phase in rad\n1,0\n2,1\n1,2", "are not I and Q"),
        ("power,phase\n1,0\n2,1\n1,2", "are not I and Q"),
        ("time (us),I,Q\n0,1,0\n2,0,1\n4,1,1", "Resample it to 1e.06 Hz"),
    ],
)
def test_a_replica_that_could_be_misread_is_refused(written, text, cause):
    with pytest.raises(InputError, match=cause):
        waveform(written(text), rate=1e6)


@pytest.mark.parametrize("form", [{}, {"index": False}, {"header": False}])
def test_a_part_of_a_pandas_table_is_read_as_it_is(written, form):
    part = pd.DataFrame(SAMPLES)[[0, 2]].drop(range(20, 25))
    assert_array_equal(read_table(written(part.to_csv(**form))), part.values)


@pytest.mark.parametrize(("select", "kept"), [("channel=1:", [0, 1, 2]), ("channel=1,2", [1, 2])])
def test_a_selection_that_skipped_the_index_loses_no_channel(written, select, kept):
    path = written(pd.DataFrame(SAMPLES.real, INDICES["seconds"], list("abc")).to_csv())
    with pytest.warns(DataWarning, match="already left out"):
        cube = open_cube(path, dims="pulse,channel", snapshots=1, select=select)
    assert_array_equal(cube.values[:, 0], SAMPLES.real[:, kept])


def test_a_first_row_that_may_be_a_header_or_a_vector_is_pointed_out(written):
    with pytest.warns(DataWarning, match="'0,1', is taken for a header"):
        steering.resolve(written("0,1\n0.7,0.7\n0.7,-0.7\n0.6,0.8\n"), 2, real=False)
    with pytest.warns(DataWarning, match="'0', is read as a row"):
        read_table(written(pd.Series([1, 1, 1, -1, -1, 1, -1]).to_csv(index=False)))


@pytest.mark.parametrize(
    ("header", "var"),
    [("In Phase,Quadrature", None), ("in_phase,quad_phase", None), ("a,b,gain,angle", "a,b")],
)
@pytest.mark.parametrize("angle", [1, 90])
def test_other_columns_that_name_a_phase_leave_the_samples_alone(written, header, var, angle):
    rows = (f"{z.real},{z.imag}" + f",2,{angle}" * bool(var) for z in SAMPLES[:, 0])
    assert_array_equal(
        open_cube(written("\n".join([header, *rows])), var=var, fold=4).values.ravel(), SAMPLES[:, 0]
    )
