"""Measure each speed target beside its baseline, and print a Markdown table. It exits 1 if a target is missed."""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterable

from bench import case_files, crowd, memory, reference, screen, searching, sftp, transfers
from bench.figures import Figure, machine, table

ROWS: dict[str, Callable[[], Iterable[Figure]]] = {
    "transfers": transfers.measure,
    "sftp": sftp.measure,
    "memory": memory.measure,
    "case-file": case_files.measure,
    "search": searching.measure,
    "screen": screen.measure,
    "crowd": crowd.measure,
    "reference": reference.measure,
}
_QUIET_LOAD = 0.5


def main() -> int:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; all by default")
    names = parser.parse_args().rows or list(ROWS)
    if unknown := [name for name in names if name not in ROWS]:
        parser.error(f"no row is called {unknown[0]}: choose among {', '.join(ROWS)}")
    if (load := os.getloadavg()[0]) > _QUIET_LOAD:
        print(f"The load average is {load:.1f}. Figures hold only on an idle machine.", file=sys.stderr)
    figures: list[Figure] = []
    for name in names:
        started = time.monotonic()
        figures += ROWS[name]()
        print(f"Measured {name} in {time.monotonic() - started:.0f} s", file=sys.stderr)
    print(f"{table(figures)}\n\n{machine()}")
    return 0 if all(figure.met is not False for figure in figures) else 1


if __name__ == "__main__":
    sys.exit(main())
