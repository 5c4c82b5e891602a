from pathlib import Path

import pytest
from matplotlib.figure import Figure

import pipeline
from pipeline.commands.simulate import scene as simulation
from pipeline.engine import lazy


@pytest.fixture(scope="session")
def example():
    return Path(__file__).parents[3] / "data/example.zarr"


@pytest.fixture(scope="session")
def example_result(example):
    return pipeline.process(pipeline.open_cube(example)).compute()


@pytest.fixture(scope="session")
def simulate():
    """Samples in memory: ``simulate(scans=10, k_shape=1)``."""

    def samples(**options):
        scene = simulation.Scene(**{"scans": 100, "cells": 100, "channels": 8, "regimes": "sea"} | options)
        return lazy(simulation.job(scene)).iq.compute()

    return samples


@pytest.fixture
def ax():
    return Figure().add_subplot()
