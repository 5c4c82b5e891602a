"""``--smooth``: the filter's job, with blocks of whole stretches that also read the scans ahead."""

from dataclasses import dataclass, field, replace
from math import prod

from mciwm.blocks.block import Block
from mciwm.blocks.packing import LANES
from mciwm.smoother.representations import stored_band_shape
from mciwm.smoother.stretches import Horizon, smooth_block
from pipeline.commands.process.step import Step
from pipeline.engine.grid import Grid
from pipeline.engine.job import Arrays, Job, Region, even_chunk

LARGEST_BLOCK = 200_000_000  # bytes of output and matrices. Beyond it, a tile has fewer cells than lanes.
# The matrices that a cell-scan holds besides its output: both sides, their inverses and a term of their mean.
# With own samples there are a second mean, and shifted copies of the sides.
MATRICES, OWN_MATRICES = 5, 12


@dataclass(frozen=True)
class SmoothingStep(Step):
    horizon: Horizon = field(kw_only=True)
    scans: int = field(kw_only=True)  # of the whole cube

    def needs(self, region: Region) -> Region:
        scans = region["scan"]
        ahead = slice(scans.start, min(scans.stop + self.horizon.look_ahead, self.scans))
        return super().needs(region) | {"scan": ahead}

    def estimate(self, block: Block, scans: int, state: Arrays) -> tuple[Arrays, Arrays]:
        return smooth_block(self.estimator, block, scans, state, "icm" in self.fields, self.horizon)


def smoothed(job: Job, step: Step, horizon: Horizon) -> Job:
    """The job that smooths, from the ``job`` that filters with this ``step``."""
    sizes, smoothing = job.sizes, SmoothingStep(**vars(step), horizon=horizon, scans=job.sizes["scan"])
    job = replace(job, step=smoothing, needs=smoothing.needs)

    grid, room = Grid.of(job), job.chunks["scan"] * job.chunks["range"]  # in cell-scans
    written = sum(grid.chunk_bytes(name) for name, each in job.fields.items() if "scan" in each.dims) // room
    held = 16 * (MATRICES if step.training else OWN_MATRICES) * stored_band_shape(step.estimator)[1] ** 2
    stretches = even_chunk(-(-sizes["scan"] // horizon.stretch), job.chunks["scan"] // horizon.stretch)
    scans = min(stretches * horizon.stretch, sizes["scan"])
    most = min(max(room // scans // LANES, 1) * LANES, max(LARGEST_BLOCK // (scans * (written + held)), 1))
    cells = min(job.chunks["range"], most)

    read = scans + stretches * horizon.look_ahead
    halo = 2 * (step.training + step.guard) if step.training else 0
    samples = 16 * prod([read, min(cells + halo, sizes["range"]), sizes.get("snapshot", 1), sizes["channel"]])
    scratch = job.scratch_bytes + 5 * samples + cells * scans * (held + written)
    return replace(job, chunks={**job.chunks, "scan": scans, "range": cells}, scratch_bytes=scratch)
