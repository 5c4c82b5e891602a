import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from pipeline import open_result
from workflows.benchmarks import kills

ROOT = Path(__file__).parents[2]


def test_runs_killed_with_sigkill_resume_to_the_unbroken_result(tmp_path):
    trials = list(kills.trials(tmp_path, 3, ["--no-icm", "--precision", "single"]))
    assert all(trial.equal and trial.redone <= kills.WORKERS for trial in trials)
    assert any(trial.killed and kills.WORKERS < trial.begun < trial.blocks for trial in trials)


def test_the_snakemake_workflow_processes_detects_tracks_and_reports_from_one_file(tmp_path):
    shutil.copytree(ROOT / "data/example.zarr", tmp_path / "data/day 1; $HOME.zarr")
    config = yaml.safe_load((ROOT / "workflows/archive/config.yaml").read_text())
    config["process"] |= {
        "tau": 12,
        "icm": False,
        "censor": False,
        "classes": ["white", "general", "ar"],
        "carrier": 3e8,
    }
    config["process"] |= {"positions": "xy.txt", "angles": "-45:45:5", "select": ["range=2:80", "scan=:64"]}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config).replace("'", ""))
    (tmp_path / "xy.txt").write_text("".join(f"{n / 2}\n" for n in range(8)))
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "workflows/archive/Snakefile"]
    command += ["--configfile", "config.yaml", "--cores", "2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result = open_result(tmp_path / "results/day 1; $HOME.icm.zarr")
    assert (result.mciwm_tau, result.mciwm_censor, "icm" in result) == (12, 0, False)
    assert (result.mciwm_angles, result.mciwm_classes, int(result.range[0])) == (
        "-45:45:5",
        "white,general,ar",
        2,
    )
    hits = open_result(tmp_path / "results/day 1; $HOME.detections.zarr")
    assert hits.mciwm_pfa == pytest.approx(1e-4)
    assert len((tmp_path / "results/day 1; $HOME.csv").read_text().splitlines()) > 1
    assert len((tmp_path / "results/day 1; $HOME.tracks.csv").read_text().splitlines()) > 60
    assert 'alt="tracks"' in (tmp_path / "results/day 1; $HOME.report.html").read_text()

    (tmp_path / "xy.txt").write_text("".join(f"{n / 3}\n" for n in range(8)))
    planned = subprocess.run([*command, "--dry-run"], cwd=tmp_path, capture_output=True, text=True)
    assert "rule process" in planned.stdout + planned.stderr
