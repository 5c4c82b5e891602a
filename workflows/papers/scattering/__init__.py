"""The experiment of Li et al.: a moving target in fast-changing clutter, on simulated and real data."""

from workflows.papers.scattering.experiment import run

__all__ = ["run"]
