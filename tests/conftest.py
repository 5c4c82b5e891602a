import gc
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from pipeline.cli import main
from pipeline.terminal.startup import keep_freed_pages

# Test processes run side by side, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As in the program itself.
gc.set_threshold(100_000)
keep_freed_pages()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: ``cli("process", path)``."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def recordings():
    if "MCIWM_RECORDINGS" not in os.environ:
        pytest.skip("MCIWM_RECORDINGS is not set")
    return Path(os.environ["MCIWM_RECORDINGS"]).resolve()
