"""The options of ``inspect``, besides those of reading."""

from dataclasses import dataclass

from mciwm.options import option


@dataclass(frozen=True)
class Settings:
    verify: bool = option(False, "INPUT is the output of a command: check it against its checksums.")
