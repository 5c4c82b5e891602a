import csv

import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm.steering import tones
from pipeline.commands.detect import job


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def process(cli, tmp_path):
    def run(samples, *flags, name="trial.icm.zarr"):
        samples.to_dataset(name="iq").to_zarr(tmp_path / "trial.zarr", zarr_format=2, mode="w")
        outcome = cli(
            "process", tmp_path / "trial.zarr", "-o", tmp_path / name, "--classes", "general", *flags
        )
        assert outcome.status == 0, outcome.err
        return tmp_path / name

    return run


def test_a_moving_target_is_in_the_table_in_its_cells_and_its_doppler_bin(cli, tmp_path):
    scene, table = tmp_path / "scene.zarr", tmp_path / "hits.csv"
    assert cli("simulate", scene, "--scans", 30, "--regimes", "sea", "--target", "10,2,-0.25,20").status == 0
    assert cli("process", scene, "--no-icm", "--censor").status == 0
    run = cli("detect", tmp_path / "scene.icm.zarr", "--pfa", 1e-5, "--csv", table, "--prf", 1000)
    assert run.status == 0
    rows = rows_of(table)
    peaks = [row for row in rows if row["peak"] == "1" and float(row["doppler"]) == -250]
    assert {(int(row["scan_index"]), int(row["range_index"])) for row in peaks} == {
        (k, 10 + 2 * k) for k in range(30)
    }
    assert np.mean([float(row["sinr_db"]) for row in peaks[5:]]) == pytest.approx(20, abs=1)
    assert {row["class"] for row in peaks} == {"persymmetric"}
    assert f"alarms: {len(rows)} in 23,040 tests; 0.23 expected from interference alone" in run.out


@pytest.mark.parametrize(
    ("snapshots", "suffix", "flags"),
    [(None, "zarr", []), (6, "nc", []), (6, "zarr", ["--threshold", "data"])],
)
def test_the_store_and_the_table_hold_what_python_computes(
    cli, process, cube, tmp_path, monkeypatch, snapshots, suffix, flags
):
    monkeypatch.setattr(job, "BLOCK_VALUES", 3000 if snapshots else 300)
    path = process(cube("sea", scans=6, cells=100, snapshots=snapshots), name=f"trial.icm.{suffix}")
    output, table = tmp_path / f"hits.{suffix}", tmp_path / "hits.csv"
    assert cli("detect", path, "-o", output, "--pfa", 0.1, "--csv", table, *flags).status == 0
    with pipeline.open_result(path) as result, pipeline.open_result(output) as stored:
        hits = pipeline.detect(result, pfa=0.1, threshold="data" if flags else None).compute()
        xr.testing.assert_equal(stored.compute(), hits)
        assert stored.attrs["mciwm_result_identity"] == result.attrs["mciwm_identity"]
    rows, found = rows_of(table), hits.detection.values
    assert [float(row["statistic"]) for row in rows] == hits.statistic.values[found].tolist()
    thresholds = hits.threshold.broadcast_like(hits.statistic).values
    assert [float(row["threshold"]) for row in rows] == thresholds[found].tolist()

    alarms = hits.statistic.where(hits.detection, 0)
    around = [
        alarms.shift(range=i, fill_value=0).roll(steering=j).values for i in (-1, 0, 1) for j in (-1, 0, 1)
    ]
    assert [row["peak"] == "1" for row in rows] == (alarms.values == np.max(around, 0))[found].tolist()


def test_the_table_has_the_inputs_coordinates_and_no_formulas(cli, process, cube, tmp_path):
    samples = cube().expand_dims(band=np.array(['=HYPERLINK("x"),\n', "port"], object)).copy()
    samples[0, 20, 7] += 1000 * tones(-0.25, 4)
    samples = samples.assign_coords(
        scan=np.datetime64("2024-05-01T12:00:00", "ns") + np.arange(24) * np.timedelta64(1, "s"),
        range=-100 + 1.5 * np.arange(30),
        depth=(("scan", "range"), np.arange(720).reshape(24, 30)),
        **{"@cmd": ("range", np.arange(30)), "threshold": ("range", np.ones(30)), "peak": 5},
    )
    assert cli("detect", process(samples), "--pfa", 1e-8, "--csv", tmp_path / "hits.csv").status == 0
    (row,) = [row for row in rows_of(tmp_path / "hits.csv") if row["peak"] == "1"]
    assert row["band"] == '\'=HYPERLINK("x"),\n'
    assert np.datetime64(row["scan"]) == samples.scan.values[20]
    assert (row["range"], row["depth"], row["'@cmd"], row["steering"]) == ("-89.5", "607", "7", "-0.25")
    assert (row["source_threshold"], row["source_peak"]) == ("1.0", "5")


def test_a_repeated_command_changes_nothing_and_other_files_are_kept(cli, process, cube, tmp_path):
    path, table = process(cube()), tmp_path / "hits.csv"
    first = cli("detect", path, "--pfa", 0.01)
    again = cli("detect", path, "--pfa", 0.01, "--csv", table)
    assert "already finished" in again.err
    assert again.out.startswith(first.out)
    assert cli("detect", path, "--pfa", 0.01, "--csv", table).status == 0
    assert "pfa was 0.01, now 0.02" in cli("detect", path, "--pfa", 0.02).err

    table.write_text("notes")
    assert cli("detect", path, "--pfa", 0.01, "--csv", table).status == 2
    assert table.read_text() == "notes"
    assert cli("detect", path, "--pfa", 1e-12, "--csv", table, "--overwrite").status == 0
    assert table.read_text().startswith("scan,range,steering")
    assert rows_of(table) == []
    assert not list(tmp_path.glob(".*draft"))


def test_bad_input_gets_one_message_and_writes_nothing(cli, process, cube, tmp_path):
    path = process(cube(scans=60))
    (tmp_path / "short.txt").write_text("1 2 3\n")
    (tmp_path / "begun.icm.zarr.partial").mkdir()
    before = set(tmp_path.iterdir())
    for arguments, words in [
        ([tmp_path / "trial.zarr"], "run `process` on it first"),
        ([tmp_path / "begun.icm.zarr"], "unfinished"),
        ([path, "--pfa", 1], "between 0 and 1"),
        ([path, "--pfa", "nan"], "between 0 and 1"),
        ([path, "--steering", tmp_path / "short.txt"], "length 3, but the data have 4"),
        ([path, "--threshold", "data", "--calibrate", "50:70"], "outside the result's scans 0:60"),
        ([path, "--threshold", "data", "--calibrate", "10:20"], "at least 34 scans"),
        ([path, "--csv", path / ".zattrs", "--overwrite"], "would write into"),
        ([path, "--csv", tmp_path / "absent" / "hits.csv"], "folder that exists"),
        ([path, "-o", path, "--overwrite"], "would replace the input"),
    ]:
        run = cli("detect", *arguments)
        assert (run.status, run.err.count("error:")) == (2, 1)
        assert words in run.err
    assert set(tmp_path.iterdir()) == before


def test_a_run_that_tests_little_says_why(cli, process, cube):
    samples = cube()
    samples[..., 1] = 0
    run = cli("detect", process(samples))
    assert "not tested: 720 of 720 cell-scans, with dead or dependent channels" in run.out
    assert "--select" in run.err
