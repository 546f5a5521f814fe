"""Keep the garbage collector out of work that makes millions of objects and no garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Searching all that was read for cycles, again and again, would take up to a third of the time.

    The pause holds for every thread. So it is not for the operator, whose watches make garbage of each object they see.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
