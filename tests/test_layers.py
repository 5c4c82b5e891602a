"""No import runs back up. Each folder imports only from those before it here."""

import ast
from pathlib import Path

import pytest

from pipeline.commands import NAMES

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "mciwm": {"pipeline", "workflows", "xarray", "dask", "zarr", "netCDF4", "h5py", "fsspec"},
    "pipeline": {"workflows"},
}
LAYERS = {
    "mciwm": "errors exports options cfar matrices steering pairs detectors band clutter classes "
    "filter signals conventional "
    "baselines structures arbitrary blocks kernel engines thresholds estimators smoother tuning scattering "
    "amplitudes injection scoring",
    "pipeline": "schema files readers cube geometry engine results plot terminal commands cli __main__",
}


def modules_in(path):
    """In full, with the names that are taken from them. Imports inside functions count."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported_by(path):
    return (name.partition(".")[0] for name in modules_in(path))


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_imports_nothing_from_above_it(package):
    found = {name for path in (ROOT / package).rglob("*.py") for name in imported_by(path)}
    assert "numpy" in found
    assert not found & FORBIDDEN[package]


@pytest.mark.parametrize("package", LAYERS)
def test_a_folder_imports_only_from_the_layers_below_it(package):
    order, upward = LAYERS[package].split(), []
    for path in (ROOT / package).rglob("*.py"):
        if (own := path.relative_to(ROOT / package).with_suffix("").parts[0]) != "__init__":
            allowed = [*order[: order.index(own) + 1], "DataWarning", "InputError", "__version__"]
            names = [name for name in modules_in(path) if name.startswith(f"{package}.")]
            upward += [f"{path}: {name}" for name in names if name.split(".")[1] not in allowed]
    assert not upward


def test_a_command_is_one_folder_and_looks_only_into_those_that_it_builds_on():
    folders = {path.parent.name: path.parent for path in ROOT.glob("pipeline/commands/*/command.py")}
    assert set(folders) == set(NAMES)
    crossing = {
        (own, name.split(".")[2])
        for own, folder in folders.items()
        for path in folder.rglob("*.py")
        for name in modules_in(path)
        if name.startswith("pipeline.commands.") and name.split(".")[2] != own
    }
    assert crossing == {
        *((own, "process") for own in ("inspect", "detect", "report", "compare")),
        *(("report", "detect"), ("compare", "detect"), ("report", "score"), ("score", "track")),
    }
