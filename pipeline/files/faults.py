"""What a library raises, as an `InputError`. File systems and codecs share no type of exception."""

import errno
import json
import lzma
import os
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module

from mciwm import InputError
from pipeline.files.credentials import redact

INSTALL = "Install it with: pip install 'mciwm[{}]'"


class Damage(Exception):
    """Bytes that their format does not allow."""


_DAMAGE = (Damage, EOFError, struct.error, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.ReadError)
# HDF5 and Zarr's codecs tell damage from other faults only in words.
_DAMAGE_IN_WORDS = re.compile(
    r"truncated|checksum|corrupt|signature|addr(ess)? overflow|bad .*(version|header|node|heap)"
    r"|filter returned failure|decompress|cannot reshape|multiple of element size|larger dtype",
    re.IGNORECASE,
)
_NETWORK = ("aiohttp", "botocore", "aiobotocore", "requests", "urllib3", "socket", "ssl")
_PASSED_ON = (InputError, MemoryError, Warning)


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Word any fault of storage as ``what``, and its cause."""
    try:
        yield
    except _PASSED_ON:
        raise
    except ImportError as error:
        raise InputError(redact(f"{what}: a package is missing. {how_to_install(error)}")) from None
    except Exception as error:
        raise InputError(redact(f"{what}: {cause_of(error)}.")) from error


@contextmanager
def reading(name: str, form: str, secrets: Iterable[str]) -> Iterator[None]:
    """Word a fault in reading an input, with a mend that fits its kind."""
    try:
        yield
    except _PASSED_ON:
        raise
    except FileNotFoundError:
        raise InputError(f"{name} does not exist. Check the path.") from None
    except PermissionError:
        raise InputError(f"no permission to read {name}. Check its access rights.") from None
    except ImportError as error:
        raise InputError(f"reading {name} needs a missing package. {how_to_install(error)}") from None
    except Exception as error:
        message = f"cannot read {name}{form and ' as ' + form} ({cause_of(error, secrets)}). {_mend(error)}"
        raise InputError(message) from (None if "://" in name else error)  # a traceback could show a URL


def cause_of(error: Exception, secrets: Iterable[str] = ()) -> str:
    """An error's own words, on one line and without credentials."""
    text = getattr(error, "strerror", None) or str(error)
    if isinstance(error, OSError) and error.errno and len(text) > 200:  # HDF5 lists all that it knows
        text = os.strerror(error.errno)
    for secret in secrets:
        text = text.replace(secret, "...")
    return " ".join(map(redact, text.split()))[:200].rstrip(".") or type(error).__name__


def _mend(error: Exception) -> str:
    if isinstance(error, ConnectionError | TimeoutError) or type(error).__module__.startswith(_NETWORK):
        return "Check the URL, the connection and the credentials."
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
        return "The fault is the system's, not the file's. Mend it, and run again."
    if isinstance(error, json.JSONDecodeError):
        return "Its metadata are not valid JSON. Correct them, or copy it again."
    # EINVAL is a seek to where a damaged index points.
    if isinstance(error, _DAMAGE) or getattr(error, "errno", None) or _DAMAGE_IN_WORDS.search(str(error)):
        return "It is truncated or damaged. Copy or export it again."
    return "If other programs read it, it uses a feature that this one lacks: export it in another format."


def require_extra(extra: str, module: str, need: str) -> None:
    """``need`` says what cannot do without it."""
    try:
        import_module(module)
    except ImportError:
        raise InputError(f"{need}. {INSTALL.format(extra)}") from None


def how_to_install(error: ImportError) -> str:
    """The mend for a URL whose file system fsspec could not import.

    >>> how_to_install(ImportError("Install s3fs to access S3"))
    "Install it with: pip install 'mciwm[s3]'"
    """
    return INSTALL.format("s3") if "s3fs" in str(error) else str(error)
