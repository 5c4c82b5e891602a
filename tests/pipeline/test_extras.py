import sys
from importlib import import_module
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "data/example.zarr"


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [
        (["s3://trial/day1.zarr", "-o", "out.zarr"], "s3"),
        ([EXAMPLE, "-o", "s3://trial/out.zarr"], "s3"),
        ([EXAMPLE, "-o", "out.zarr", "--scheduler", "tcp://127.0.0.1:9"], "cluster"),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(cli, monkeypatch, tmp_path, arguments, extra):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(import_module("fsspec.registry")._registry, "s3", raising=False)
    monkeypatch.setitem(sys.modules, {"s3": "s3fs", "cluster": "distributed"}[extra], None)
    run = cli("process", *arguments)
    assert run.status == 2
    assert f"pip install 'mciwm[{extra}]'" in run.err
