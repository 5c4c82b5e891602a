"""The right to write one output, held by one run at a time.

File locks do not reach object stores, nor across the nodes of many clusters. A lease is a small
file that names its holder, who keeps changing it. Tasks look at it before they write, so a run
that was stopped or ousted writes no more, wherever its workers are.
"""

import json
import os
import socket
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from mciwm import DataWarning, InputError
from pipeline.files.places import Place

BEAT = 3.0  # seconds between a holder's signs of life
PATIENCE = 30.0  # how long a holder on another machine may be silent
_SIZE = 512  # fixed, so that a beat needs no new disk space and never leaves the file short
_REVOKED = -1  # in place of the beat
_writing = threading.Lock()


@dataclass(frozen=True)
class Lease:
    place: Place
    token: str

    def held(self) -> bool:
        return _holder(self.place.read()).get("token") == self.token

    def revoke(self) -> None:
        """Stop this run's tasks, but keep other runs out until it has cleared up."""
        with _writing, suppress(OSError):
            if self.held():
                self.place.write(self.content(_REVOKED))

    def live(self) -> bool:
        holder = _holder(self.place.read())
        return holder.get("token") == self.token and holder["beat"] != _REVOKED

    def check(self) -> None:
        # A second look, in case the first caught a beat half written.
        if not (self.live() or self.live()):
            raise InputError(
                f"this run no longer holds {self.place}. Either another run took the output over, "
                "or a worker does not see the same files under the same paths."
            )

    def content(self, beat: int) -> bytes:
        me = psutil.Process()
        holder = {"token": self.token, "host": socket.gethostname(), "pid": me.pid, "born": me.create_time()}
        return json.dumps(holder | {"space": _process_space(), "beat": beat}).encode().ljust(_SIZE)


@contextmanager
def hold(place: Place, output: str) -> Iterator[Lease]:
    """Take the lease at ``place``, and keep it alive. Raise if a living run has it."""
    lease = Lease(place, os.urandom(16).hex())
    _take(lease, output)
    released = threading.Event()
    heart = threading.Thread(target=_beat, args=(lease, released), daemon=True)
    heart.start()
    try:
        yield lease
    finally:
        released.set()
        heart.join()
        with suppress(OSError):  # a lease that cannot be removed runs out
            if lease.held():
                place.remove()


def _take(lease: Lease, output: str) -> None:
    place = lease.place
    if (found := place.read()) is not None:
        if _lives(place, found) or place.read() not in (found, None):
            raise _taken(place, output)
        place.remove()
    try:
        place.fs.pipe_file(place.path, lease.content(0), mode="create")
    except FileExistsError:
        raise _taken(place, output) from None
    if found is not None:
        time.sleep(0.1)  # of two runs that found the same dead lease, the later one wins
    if not lease.held():
        raise _taken(place, output)


def _holder(content: bytes | None) -> dict[str, Any]:
    try:
        return json.loads(content or b"")
    except ValueError:
        return {}


def _process_space() -> str | None:
    """Where a process's number means that process. Containers share a host's name, but not its numbers."""
    if sys.platform != "linux":
        return socket.gethostname()
    with suppress(OSError):
        if Path("/proc/self").readlink().name == str(os.getpid()):  # else /proc shows another namespace
            boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    return None


def _is_here(holder: dict[str, Any]) -> bool:
    return holder.get("space") is not None and holder["space"] == _process_space()


def _lives(place: Place, found: bytes) -> bool:
    holder = _holder(found)
    if _is_here(holder):
        if not psutil.pid_exists(holder["pid"]):
            return False
        # Another birth may be another process, or a clock that was set since. Then only watching tells.
        with suppress(psutil.Error):
            if abs((process := psutil.Process(holder["pid"])).create_time() - holder["born"]) < 2:
                return process.status() != psutil.STATUS_ZOMBIE
    # Watch for a beat, since two machines' clocks cannot be compared. A file without a holder is
    # being written at this moment, or never will be.
    if holder:
        message = (
            f"a run on {holder.get('host')} holds {place}. Watching up to {PATIENCE:.0f} s whether it lives."
        )
        warnings.warn(message, DataWarning, stacklevel=1)
    deadline = time.monotonic() + (PATIENCE if holder else 1)
    while time.monotonic() < deadline:
        time.sleep(BEAT / 10)
        if (now := place.read()) != found:
            return now is not None
    return False


def _taken(place: Place, output: str) -> InputError:
    holder = _holder(place.read())
    who = f" (process {holder.get('pid')} on {holder.get('host')})" if holder else ""
    return InputError(f"another run{who} is writing {output}. Wait for it, or choose another output with -o.")


def _beat(lease: Lease, released: threading.Event) -> None:
    beat = 0
    while not released.wait(BEAT):
        beat += 1
        with _writing, suppress(Exception):  # a passing fault of the network must not end the beats
            if lease.live():
                lease.place.write(lease.content(beat))
