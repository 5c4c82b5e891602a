"""Keeping the credentials in a URL out of messages and results."""

import re

_USER = re.compile(r"(?<=://)([^/\s:]*:[^\s@]*|[^/\s]*)@")  # a password may hold a slash
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s'\"]*")


def redact(text: str) -> str:
    """Text without the user, password and query of any URL in it.

    >>> redact("cannot open s3://key:sec/ret@bucket/a.zarr?token=1")
    'cannot open s3://bucket/a.zarr'
    """
    return _QUERY.sub(r"\1", _USER.sub("", text))
