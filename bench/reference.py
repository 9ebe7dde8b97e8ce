"""The figures of `bench.typeahead`, as rows."""

from collections.abc import Iterator

from bench import typeahead
from bench.figures import Figure, against, under


def measure() -> Iterator[Figure]:
    figures, (few, many) = typeahead.measure(), typeahead.SIZES
    small, large = (figures["harvests"][size]["seconds"] for size in (few, many))
    yield against(f"Harvest of {many:,} concepts", large, f"{few:,}", small, typeahead.MOST_GROWTH)
    keystrokes = figures["typeahead"]
    work = f"Type-ahead among them, slowest of {keystrokes['requests']} keystrokes"
    yield under(work, keystrokes["max_ms"] / 1000, typeahead.TARGET_MS / 1000)
