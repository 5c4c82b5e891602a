"""Imports point one way: workflows → pipeline → mciwm."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "mciwm": {"pipeline", "workflows", "xarray", "dask", "zarr", "netCDF4", "h5py", "fsspec"},
    "pipeline": {"workflows"},
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (node.module or "").partition(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_imports_nothing_from_above_it(package):
    found = {name for path in (ROOT / package).rglob("*.py") for name in imported_by(path)}
    assert "numpy" in found
    assert not found & FORBIDDEN[package]
