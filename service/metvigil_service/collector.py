"""Python's garbage collector, whose full rounds go through all that numba and FastAPI have made."""

import atexit
import gc


def collect_seldom() -> None:
    """For a process's start. Imports make many lasting objects, and a batch makes many short-lived ones."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # which spares the rounds that Python makes as it ends


def keep_what_is_loaded() -> None:
    """For the end of a service's start: no later round looks at the objects that exist now."""
    gc.freeze()
