"""The role of each axis: from --dims, from the layout, or from its name. Never from a guess."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mciwm import InputError
from mciwm.filter.options import MAX_CHANNELS
from pipeline.cube.labelled import Labelled
from pipeline.readers.archive import is_unnamed
from pipeline.schema import VARIABLES

ALIASES = {
    "scan": ("scan", "ping", "ping_time", "time", "frame", "dwell", "cpi"),
    "range": ("range", "range_sample", "range_bin", "gate", "cell"),
    "channel": ("channel", "element", "sensor", "antenna", "hydrophone", "beam"),
    "snapshot": ("snapshot",),
    "pulse": ("pulse",),
}
CUBE_ROLES = tuple(ALIASES)
PULSE_ROLES = ("pulse", "range")
# The names that outputs use. An input's axis or coordinate gives way to them.
OURS = {*ALIASES, *VARIABLES, *(dim for variable in VARIABLES.values() for dim in variable.dims)}
OURS |= {"complex", "dwell", "doppler", "statistic", "detection", "threshold", "tested", "sinr", "glrt"}
OURS |= {"scatterer", "scatterer_conj", "range_doppler_power", "covariance", "receiver_noise", "waveform"}
OURS |= {"log_likelihood", "structure_index"}


class Undecided(InputError):
    """The input leaves something open. ``guess`` holds the options that the message offers.

    ``other`` holds those of a second reading, if it offers one.
    """

    def __init__(self, message: str, other: Mapping[str, str] | None = None, **guess: str | int) -> None:
        super().__init__(message)
        self.guess, self.other = guess, other


def role_of(name: str) -> str | None:
    word = name.lower()
    return next(
        (role for role, names in ALIASES.items() if {word, word.removesuffix("s")} & set(names)), None
    )


def name_in_order(array: Labelled, names: list[str]) -> Labelled:
    """Apply --dims in file order. Axes of size 1 may be left out of it."""
    long = [dim for dim, size in array.sizes.items() if size != 1]
    dims = array.dims if len(names) == len(array.dims) else long
    if len(names) != len(dims) or len({name.lower() for name in names}) < len(names):
        raise InputError(
            f"--dims {','.join(names)} does not fit '{array.name}', whose axes are {array.outline}. "
            "Give each axis one name of its own, in that order."
        )
    for dim in set(array.dims) - set(dims):
        array = array.take(dim, 0)
    new = dict(zip(dims, names, strict=True))
    roles = {name.lower(): dim for dim, name in new.items() if name.lower() in ALIASES}
    # An axis that has a name keeps it until the end, so that --select can use either.
    renames = {dim: name for dim, name in new.items() if is_unnamed(dim) or name.lower() not in ALIASES}
    if taken := set(renames.values()) & (set(dims) - set(renames)):
        renames |= {dim: new[dim] for dim in dims}
    coords = {n: c for n, c in array.coords.items() if n in dims or n not in {*renames.values(), *taken}}
    return replace(array, roles=roles, coords=coords).rename(renames)


def name_by_role(array: Labelled, given: Mapping[str, str]) -> Labelled:
    """Apply --dims in the form role=axis."""
    lowered = {dim.lower(): dim for dim in array.dims}
    roles = {}
    for role, name in given.items():
        if role not in ALIASES:
            raise InputError(
                f"--dims names the role '{role}'. The roles are {', '.join(ALIASES)}: write ROLE=AXIS."
            )
        if name.lower() not in lowered:
            raise InputError(
                f"--dims names the axis '{name}', but those of '{array.name}' are {array.outline}."
            )
        roles[role] = name if name in array.dims else lowered[name.lower()]
    if len(set(roles.values())) < len(roles):
        raise InputError("--dims gives one axis two roles. Give each role an axis of its own.")
    inherited = {role: dim for role, dim in array.roles.items() if dim not in roles.values()}
    return replace(array, roles=inherited | roles)


def assign(array: Labelled, wanted: Sequence[str], pulsed: bool) -> Labelled:
    """Rename each axis after its role. ``pulsed`` says that the caller needs a pulse axis."""
    if "scan" not in wanted and "scan" in array.roles and "scan" not in {*array.dims, *array.coords}:
        array = array.rename({array.roles["scan"]: "scan"})  # bursts of pulses are known by their name
    sizes = array.sizes
    roles = {role: dim for role, dim in array.roles.items() if role in wanted}
    long = [dim for dim in array.dims if sizes[dim] != 1]
    if pulsed and len(long) == 1 and is_unnamed(long[0]) and long[0] not in roles.values():
        roles.setdefault("pulse", long[0])
    in_our_words = set(sizes) >= ({"scan", "range", "channel"} if "scan" in wanted else set(wanted))
    for role in wanted:
        named = [dim for dim in array.dims if role_of(dim) == role and dim not in roles.values()]
        if role in roles or not named:
            continue
        named = (
            [role] if in_our_words and role in named else [dim for dim in named if dim in long] or named[:1]
        )
        if len(named) > 1:
            raise Undecided(
                f"'{array.name}' has the axes {array.outline}, and '{named[0]}' or '{named[1]}' could be "
                f"the {role}. Say which, as in --dims {role}={named[-1]}; the other is kept.",
                dims=f"{role}={named[-1]}",
            )
        roles[role] = named[0]

    others = [dim for dim in array.dims if dim not in roles.values()]
    if any(is_unnamed(dim) and dim in long for dim in others):
        raise _without_names(array, wanted, pulsed)
    for dim in others:
        array = array if dim in long else array.take(dim, 0)
    renames = {dim: role for role, dim in roles.items()}
    for name in {*array.dims, *array.coords} & OURS - set(renames):
        renames[name] = f"source_{name}"
        while renames[name] in {*array.dims, *array.coords}:
            renames[name] = f"source_{renames[name]}"
    coords = {n: c for n, c in array.coords.items() if c.dims or not is_unnamed(n)}
    moved = [f"{role} = {dim}" for role, dim in roles.items() if role != dim and not is_unnamed(dim)]
    array = array.noted("axes: " + ", ".join(moved)) if moved else array
    # ``roles`` goes on holding each axis's name in the file, for messages.
    return replace(replace(array, coords=coords).rename(renames), roles=roles)


def lacking(array: Labelled, role: str) -> Undecided:
    """The error for an array, with its roles assigned, that has no axis for this one."""
    names = [array.roles.get(dim, dim) for dim in array.dims]
    spare = [name for name, dim in zip(names, array.dims, strict=True) if dim not in ALIASES]
    guess = (spare or names or ["AXIS"])[-1 if role == "channel" else 0].removeprefix("source_")
    outline = ", ".join(f"{name} {size}" for name, size in zip(names, array.data.shape, strict=True))
    return Undecided(
        f"'{array.name}' has the axes ({outline}), and none is known as the {role}. "
        f"Say which it is, as in --dims {role}={guess}.",
        dims=f"{role}={guess}",
    )


def _without_names(array: Labelled, wanted: Sequence[str], pulsed: bool) -> Undecided:
    """The error for unnamed axes, with a --dims that fits their number."""
    sizes = [size for size in array.data.shape if size != 1]
    parts = ["complex"] if array.data.dtype.kind != "c" and len(sizes) > 1 and sizes[-1] == 2 else []
    count = len(sizes) - len(parts)
    sizes, fold = sizes[:count], {}
    if "scan" not in wanted:
        names = ["pulse", "range"][:count] if count < 3 else ["scan", "pulse", "range"]
    elif pulsed:
        names = ["pulse", "range", "channel"][:count]
    elif count == 1 or min(sizes[1:][-3:]) > MAX_CHANNELS:  # no axis could be the channel
        names = ["pulse", "range"][:count] if count < 3 else ["scan", "pulse", "range"]
        fold = {"fold": min(8, sizes[-min(count, 2)])}
    else:
        names, later = ["scan", *["range", "snapshot"][: count - 2]], sizes[1:][-3:]
        names.insert(len(names) if later[-1] <= MAX_CHANNELS else 1 + later.index(min(later)), "channel")
    dims = ",".join([*(f"kept{axis}" for axis in range(count - len(names))), *names, *parts])
    flags = "".join(f" --fold {pulses}" for pulses in fold.values())
    rows_could_be_channels = count == 2 and "scan" in wanted and sizes[0] <= MAX_CHANNELS < sizes[1]
    other = ",".join(["channel", "pulse", *parts]) if rows_could_be_channels else None
    return Undecided(
        f"'{array.name}' has axes without names: {array.outline}. Give their roles ({', '.join(wanted)}) "
        f"in that order, as in --dims {dims}{flags}."
        + (f" If each row is a channel's recording, give --dims {other}." if other else "")
        + (" If the array was flattened, give --shape too." if count < 3 else ""),
        {"dims": other} if other else None,
        dims=dims,
        **fold,
    )
