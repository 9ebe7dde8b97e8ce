"""A measured figure with its baseline and target, and the table that shows them."""

import os
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

MB = 1_000_000
_HEADS = ("Work", "Figure", "Baseline", "Ratio", "Target", "Result")


@dataclass(frozen=True)
class Figure:
    work: str
    value: str
    baseline: str = ""
    ratio: float | None = None
    target: str = ""
    met: bool | None = None
    """None for a figure that has no target."""


def against(work: str, seconds: float, name: str, baseline: float, most: float | None = None) -> Figure:
    """A time as a multiple of another."""
    ratio = seconds / baseline
    target, met = ("", None) if most is None else (f"at most {most:g}", ratio <= most)
    return Figure(work, duration(seconds), f"{name}: {duration(baseline)}", ratio, target, met)


def under(work: str, seconds: float, most: float) -> Figure:
    return Figure(work, duration(seconds), target=f"under {duration(most)}", met=seconds < most)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def medians(rounds: int, *actions: Callable[[], object]) -> list[float]:
    """The actions take turns, so that a slow spell of the machine weighs on all alike."""
    times = [[timed(action) for action in actions] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def require(condition: object, failure: str) -> None:
    """The time of work that went wrong is no figure."""
    if not condition:
        raise RuntimeError(failure)


def table(figures: Iterable[Figure]) -> str:
    rows: list[Sequence[str]] = [_HEADS]
    for figure in figures:
        ratio = "" if figure.ratio is None else f"{figure.ratio:.2f}"
        result = {True: "met", False: "**missed**", None: ""}[figure.met]
        rows.append((figure.work, figure.value, figure.baseline, ratio, figure.target, result))
    head, *lines = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, "|---" * len(_HEADS) + "|", *lines])


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    cores = f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}"
    return f"{cores}, {memory:.0f} GiB of memory, {platform.system()}, Python {platform.python_version()}."
