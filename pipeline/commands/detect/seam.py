"""Testing the first scans of a result that continues another, as in the recording in one piece."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mciwm import DataWarning
from pipeline.engine.checksums import LEAD_IN
from pipeline.engine.job import Arrays, Job, Piece, Region
from pipeline.results import lead_in
from pipeline.schema import stamped

BEFORE = "before_"  # the prefix of an input that precedes the result's first scan


@dataclass(frozen=True)
class Seam:
    """A job's step, which is given the lead-in wherever it looks back past the first scan."""

    job: Job

    def __call__(self, region: Region, inputs: Arrays, state: Arrays) -> Piece:
        own = {name: inputs[name] for name in self.job.inputs}
        for name in (name for name in own if BEFORE + name in inputs):
            dims, earlier = self.job.inputs[name].dims, inputs[BEFORE + name]
            axis = dims.index("range") - 1
            # What the block would read if the lead-in were the result's first scans.
            count, scans = earlier.shape[axis], region["scan"]
            wanted = self.job.needs(region | {"scan": slice(scans.start + count, scans.stop + count)})
            lacking = earlier.take(range(wanted[str(dims[axis])].start, count), axis)
            own[name] = np.concatenate([lacking, own[name]], axis, dtype=own[name].dtype)
        return self.job.step(region, own, state)


def joined(job: Job, result: xr.Dataset) -> Job:
    """The job that tests ``result``, with the scans before it if it has a lead-in."""
    if (before := lead_in.found_in(result)) is None:
        record = stamped(result.attrs)
        lacks_it = "continue_from" in record and LEAD_IN not in result.encoding
        if lacks_it and not (record["training"] or record.get("smooth")):
            message = (
                "the result continues another, but holds nothing of that one's last scans, so its first scan "
                "cannot be tested. To test it, repeat `process` with --overwrite."
            )
            warnings.warn(message, DataWarning, stacklevel=4)
        return job
    earlier = {BEFORE + name: before.variables[name] for name in job.inputs if name in before}
    return replace(job, step=Seam(replace(job, frame=xr.Dataset())), inputs={**job.inputs, **earlier})
