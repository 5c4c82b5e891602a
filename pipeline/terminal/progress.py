"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from pipeline.terminal.console import say

FIRST_LINE = 5.0  # seconds; lines then thin out, so that a run of days leaves a short log
LONGEST_SILENCE = 300.0


@contextmanager
def progress(total: float, done: float) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each number of bytes that is finished."""
    if not sys.stderr.isatty():
        yield _log(total, done)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.DownloadColumn(),
        bars.TransferSpeedColumn(),
        bars.TimeRemainingColumn(),
        "left",
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total, completed=int(done))
        yield lambda count: bar.advance(task, count)


def _log(total: float, before: float) -> Callable[[float], None]:
    from pipeline.engine.budget import show_bytes

    started, due, done = monotonic(), FIRST_LINE, before

    def advance(count: float) -> None:
        nonlocal due, done
        done = min(done + count, total)
        if (elapsed := monotonic() - started) > due:
            due = elapsed + min(max(FIRST_LINE, elapsed / 4), LONGEST_SILENCE)
            rate = (done - before) / elapsed
            left = timedelta(seconds=round((total - done) / rate))
            sizes = f"{show_bytes(done)} of {show_bytes(total)}"
            say(f"{done / total:4.0%}  {sizes}, {show_bytes(rate)}/s, {left} left")

    return advance
