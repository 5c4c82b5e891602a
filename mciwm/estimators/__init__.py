"""The estimators of the covariance, each a ``base.Estimator``. This module imports no NumPy."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

from mciwm.filter.options import Options

if TYPE_CHECKING:
    from mciwm.estimators.base import Estimator


class Entry(NamedTuple):
    title: str
    classes: tuple[str, ...]  # the first that takes the options runs
    tunable: bool = False  # whether it has a use for the filter's options


# By the words of --estimator.
ESTIMATORS = {
    "mciwm": Entry("the filter", ("multimodel:ModelBank", "papers:PapersFilter"), tunable=True),
    "scm": Entry("the sample covariance", ("sample:SampleCovariance",)),
}
DEFAULT = next(iter(ESTIMATORS))


def _classes(name: str) -> Iterator[type["Estimator"]]:
    return (resolve_name(f"{__name__}.{path}") for path in ESTIMATORS[name].classes)


def make(options: Options, channels: int, snapshots: int, real: bool, name: str = DEFAULT) -> "Estimator":
    return next(kind for kind in _classes(name) if kind.takes(options)).of(options, channels, snapshots, real)


def that_wrote(record: Mapping[str, Any]) -> type["Estimator"]:
    """The class behind a result with these settings."""
    return next(kind for kind in _classes(record.get("estimator", DEFAULT)) if kind.wrote(record))
