"""One declaration gives the flags, the help, the config's keys, the keywords and the manual's tables."""

import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm import Filter
from mciwm.detectors import DETECTORS
from mciwm.options import declared
from pipeline.commands import NAMES
from pipeline.commands.detect.settings import Settings
from pipeline.commands.process import settings as process
from pipeline.commands.process.plan import make_plan
from pipeline.cube.settings import Reading
from workflows import manual


def test_the_manual_has_the_options_as_they_are():
    assert manual.PAGE.read_text(encoding="utf-8") == manual.page(), "Run python -m workflows.manual"


@pytest.mark.parametrize(
    ("function", "settings"), [(pipeline.open_cube, Reading), (pipeline.detect, Settings)]
)
def test_a_signature_shows_every_option_with_its_default(function, settings):
    parameters = inspect.signature(function).parameters
    defaults = {name: option.default for name, option in declared(settings).items()}
    assert {name: parameters[name].default for name in defaults} == defaults


def test_every_option_of_process_is_recorded():
    """The record tells one run from another, so an option that it lacks could change in mid-run."""
    cube = xr.DataArray(np.ones((2, 30, 2)), dims=("scan", "range", "channel"))
    cube = cube.copy(data=cube.values + 0j).pad(channel=1, mode="edge")
    sensor = {"elements": 2, "prf": 1, "carrier": 1e8, "angles": "0:10:5", "reverse_doppler": True}
    records = [
        make_plan(cube, process.Settings(auto=True, smooth=True, **sensor, **placing)).record()
        for placing in ({"spacing": 1, "transmitters": 2}, {"positions": [[0, 0], [0.5, 0]]})
    ]
    assert set(declared(process.Settings)) <= {*records[0], *records[1]}


def test_numbers_and_flags_may_be_numpys():
    assert Settings(pfa=np.array(1e-3)).pfa == 1e-3
    assert not process.Settings(estimator="scm", censor=np.False_, edges=[]).censor


def test_detect_offers_every_detector():
    assert declared(Settings)["detector"].words == (*DETECTORS, "conventional")


def test_every_help_has_the_everyday_options_first_and_imports_no_library():
    script = f"""if True:
        import sys
        from pipeline.cli import main
        for name in {NAMES}:
            main([name, "--help"])
        print(sorted({{"numpy", "fsspec"}} & set(sys.modules)))
    """
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed.endswith("[]\n")
    for page in printed.split("Usage:")[1:]:
        assert next(line for line in page.splitlines() if line.endswith(":")) == "Everyday options:"
        assert "--config FILE" in page


def test_a_filter_that_was_pickled_under_the_first_paths_goes_on():
    z = np.random.default_rng(0).normal(size=(2, 3, 6))
    (tracker := Filter(3)).step(z[0])
    saved = pickle.dumps(tracker, protocol=0).replace(b"filter.algorithm", b"filter")
    saved = saved.replace(b"filter.tracker", b"filter")
    saved = saved.replace(b"filter.options", b"model").replace(b"mciwm.filter.", b"mciwm.")
    saved = saved.replace(b"mciwm.classes.", b"mciwm.")
    np.testing.assert_array_equal(pickle.loads(saved).step(z[1]).icm, tracker.step(z[1]).icm)


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, encoding="utf-8"):
        (tmp_path / "run.toml").write_bytes(text.encode(encoding))
        return "--config", "run.toml"

    return write


WHOLE_RUN = """
[simulate]  # été
scans = 8
cells = 30
target = [[5, 0, 0.25, 30], "20,0,0,30"]
[inspect]
select = ["range=1:", "scan=:6"]
[process]
select = {range = "1:", channel = [0, 1, 2]}
classes = ["white", "general"]
transition = [[0.9, 0.1], [0.2, 0.8]]
prior_power = 2
tau = 20
censor = true
no-icm = true
memory = "1GB"
[detect]
pfa = 1e-2
output = "hits.nc"
[report]
detections = "hits.nc"
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_gives_what_the_flags_would_and_the_command_line_wins(cli, config, encoding):
    given = config(WHOLE_RUN.replace("\n", "\r\n"), encoding)
    assert "targets: 2" in cli("simulate", "a.zarr", *given).err
    assert "(scan 6, range 29, channel 8)" in cli("inspect", "a.zarr", *given).out
    assert cli("process", "a.zarr", *given).status == 0
    flags = (
        "--select range=1:,channel=0,1,2 --classes white,general --transition 0.9,0.1;0.2,0.8 --prior-power 2"
    )
    again = cli("process", "a.zarr", *flags.split(), "--tau", 20, "--censor", "--no-icm")
    assert "already finished" in again.err
    assert cli("detect", "a.icm.zarr", *given).status == 0
    assert pipeline.open_result("hits.nc").mciwm_pfa == 0.01
    assert cli("process", "a.zarr", "--tau", 30, "--no-censor", *given, "--icm", "-o", "b.zarr").status == 0
    result = pipeline.open_result("b.zarr")
    assert (result.mciwm_tau, result.mciwm_censor, result.mciwm_prior_power, "icm" in result) == (
        30,
        0,
        2,
        True,
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[process]\ntraning = 8", "'traning' is no option. Did you mean 'training'?"),
        (
            "[process]\n[detect]\npfa_ = 1",
            "in [detect] of run.toml, 'pfa_' is no option. Did you mean 'pfa'?",
        ),
        ("[proces]\ntau = 8", "Did you mean 'process'?"),
        ("tau = 8", "below a line such as [process]"),
        ("[process]\ntau = auto", "not TOML"),
        ("[process]\ntau = 'long'", "'tau' is wrong: 'long' is neither a number nor auto"),
        ("[process]\ntraining = 2.5", "not a whole number"),
        ("[process]\ncensor = 'false'", "takes true or false"),
        ("[process]\nguard = true", "not true or false"),
        ("[process]\nicm = true\nno_icm = true", "a second time"),
    ],
)
def test_a_wrong_config_is_refused_with_its_mend(cli, config, text, words):
    run = cli("process", "a.zarr", *config(text))
    assert run.status == 2
    assert words in run.err


def test_a_file_that_a_config_names_from_the_home_folder_is_never_replaced(
    cli, config, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert (
        cli("simulate", "a.zarr", "--scans", 4).status == cli("process", "a.zarr", "-o", "b.zarr").status == 0
    )
    given = config("[process]\ncontinue-from = '~/b.zarr'\nedges = []")
    assert "would replace the input" in cli("process", "a.zarr", "-o", "b.zarr", "--overwrite", *given).err


def test_a_clash_with_a_config_names_it(cli, config):
    run = cli("process", "a.zarr", "--estimator", "scm", *config("[process]\ntau = 20\nguard = 1"))
    assert run.err.endswith("The config run.toml sets tau.\n")


def test_a_config_without_the_commands_table_says_so(cli, config):
    assert "has no table [process]" in cli("process", "a.zarr", *config("[detect]\npfa = 0.1")).err
    assert "cannot read the config" in cli("process", "a.zarr", "--config", "absent.toml").err
