"""Python's garbage collector, set for a process that runs for a long time."""

import gc


def settle() -> None:
    """Call it once start-up is over."""
    # What start-up made lives until the end. Collections skip it, which also makes that end quick.
    gc.freeze()
    # A large package is hundreds of thousands of objects, which the default of 700 would walk again and again.
    gc.set_threshold(20_000)
