import zipfile
from pathlib import Path

import google_crc32c
import pytest
from hatchling.builders.wheel import WheelBuilder

import mciwm

ROOT = Path(__file__).parents[1]
PACKAGES = ("mciwm", "pipeline")
METADATA = f"mciwm-{mciwm.__version__}.dist-info"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    (path,) = WheelBuilder(str(ROOT)).build(directory=tmp_path_factory.mktemp("dist"), versions=["standard"])
    with zipfile.ZipFile(path) as archive:
        yield archive


def test_the_wheel_holds_the_two_packages_whole_and_nothing_else(wheel):
    modules = {path.relative_to(ROOT).as_posix() for name in PACKAGES for path in (ROOT / name).rglob("*.py")}
    others = {"mciwm/py.typed", "pipeline/py.typed", "pipeline/commands/report/template.html"}
    assert {name for name in wheel.namelist() if not name.startswith(METADATA)} == modules | others


def test_the_wheel_has_the_licence_and_the_console_script(wheel):
    assert wheel.read(f"{METADATA}/licenses/LICENSE").startswith(b"BSD 3-Clause")
    assert b"mciwm = pipeline.__main__:program" in wheel.read(f"{METADATA}/entry_points.txt")


def test_the_citation_names_this_version():
    assert f"version: {mciwm.__version__}" in (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()


def test_the_checksums_library_is_one_that_loads_its_compiled_code(wheel):
    """Before 1.6 it needs pkg_resources for that, and is a thousand times slower without."""
    assert b"Requires-Dist: google-crc32c>=1.6" in wheel.read(f"{METADATA}/METADATA")
    assert google_crc32c.implementation == "c"
