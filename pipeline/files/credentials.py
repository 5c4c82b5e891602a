"""Keeping the credentials in a URL out of messages and results."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

_USER = re.compile(r"(?<=://)([^/\s:]*:[^\s@]*|[^/\s]*)@")  # a password may hold a slash
# Off the web, a question mark is part of a name unless a setting follows it.
_QUERY = re.compile(r"(https?://[^\s?]*|://[^\s?]*(?=\?[^\s'\"]*=))\?[^\s'\"]*")


def redact(text: str) -> str:
    """Text without the user, password and query of any URL in it.

    >>> redact("cannot open s3://key:sec/ret@bucket/a.zarr?token=1")
    'cannot open s3://bucket/a.zarr'
    """
    return without_query(_USER.sub("", text))


def without_query(text: str) -> str:
    """
    >>> without_query("https://host/a.nc?token"), without_query("s3://bucket/why?.nc")
    ('https://host/a.nc', 's3://bucket/why?.nc')
    """
    return _QUERY.sub(r"\1", text)


def secrets(url: str, options: Mapping[str, Any]) -> Iterator[str]:
    """What a library's error might repeat outside a URL: the password, and any text in the options."""
    for password in re.findall(r"://[^/:]*:([^@]+)@", url):
        yield from filter(None, password.split("/"))
    for value in options.values():
        if isinstance(value, Mapping):
            yield from secrets("", value)
        elif isinstance(value, str) and value:
            yield value
