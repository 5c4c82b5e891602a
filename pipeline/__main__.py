"""``python -m pipeline``, the same as the ``mciwm`` command."""

import gc
import sys

from pipeline.cli import main
from pipeline.terminal.startup import keep_freed_pages


def program() -> None:
    """Run one command as the whole process."""
    # The libraries' imports make half a million objects that live to the end. Searching them for
    # cycles, again and again and then on the way out, would take a fifth of a short run.
    gc.set_threshold(100_000)
    keep_freed_pages()
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    program()
