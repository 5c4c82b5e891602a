"""The one engine behind every command: it turns a `Job` into a lazy Dataset, or into a store.

job, grid, blocks, labels    what is computed, and how one block is
collection                   the lazy Dataset
runs                         a store, from claim to completion, by way of:
  budget, schedule           workers and slabs of input; the Dask graphs
  checkpoints, lease         what is done; who may write
  output, store, netcdf      where work is kept; the two formats
  checksums, receipts        of each chunk; of the finished output
"""

from typing import TYPE_CHECKING

from mciwm.exports import on_first_use

if TYPE_CHECKING:
    from pipeline.engine.collection import lazy

__all__ = ["lazy"]
# The command line does without dask.array, whose import takes a third of a second.
__getattr__ = on_first_use(__name__, {"lazy": "collection"})
