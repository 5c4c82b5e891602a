"""The options that say how to read an input, shared by the commands that take one."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

OPTIONS: dict[str, dict[str, Any]] = {
    "var": {"metavar": "NAME", "help": "The variable, with its group path; I_NAME,Q_NAME for a pair."},
    "dims": {
        "metavar": "ROLES",
        "help": "Roles of the axes, in file order (scan,range,channel) or by name (scan=ping,channel=beam). "
        "The roles are scan, range, channel, snapshot and pulse.",
    },
    "shape": {"metavar": "SIZES", "help": "Reshape a flat array, as in 16,404,14. One size may be -1."},
    "dtype": {
        "metavar": "TYPE",
        "help": "Sample type of a raw file, by SigMF's names: ci16_le, cf32_le, ...",
    },
    "interleave": {
        "metavar": "N",
        "type": int,
        "help": "A raw file holds N values of I, then N of Q: 2 for a TI DCA1000's two lanes.  [default: 1]",
    },
    "reinterpret": {
        "metavar": "TYPE",
        "help": "Undo a wrap-around: i16 for signed integers saved as unsigned, u16 for the reverse.",
    },
    "select": {
        "metavar": "DIM=PART",
        "multiple": True,
        "help": "Part of an axis, by position: range=3, range=100:400 or channel=0:3,5. Can be repeated.",
    },
    "fold": {"metavar": "M", "type": int, "help": "Cut the pulse axis into vectors of M pulses."},
    "snapshots": {
        "metavar": "S",
        "type": int,
        "help": "Take S consecutive vectors as one scan.  [default: 1]",
    },
    "remove_dc": {"is_flag": True, "help": "Subtract each channel's mean."},
    "balance_iq": {
        "is_flag": True,
        "help": "Remove the mean, and give I and Q equal power and no correlation.",
    },
    "analytic": {"is_flag": True, "help": "Turn real samples into their analytic signal."},
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reading options. The command gets those that were given as one dict, ``reading``."""

    @wraps(command)
    def gathered(**arguments: Any) -> Any:
        values = {name: arguments.pop(name) for name in OPTIONS}
        given = {name: v for name, v in values.items() if v is not None and v is not False and v != ()}
        return command(reading=given, **arguments)

    for name, settings in reversed(OPTIONS.items()):
        click.option(f"--{name.replace('_', '-')}", **settings)(gathered)
    return gathered
