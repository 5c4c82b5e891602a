"""The one engine behind every command: it turns a `Job` into a lazy Dataset, or into a store."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.engine.collection import lazy

__all__ = ["lazy"]


def __getattr__(name: str) -> Any:
    # The command line writes stores without dask.array, which is slow to import.
    if name == "lazy":
        from pipeline.engine.collection import lazy

        return lazy
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
