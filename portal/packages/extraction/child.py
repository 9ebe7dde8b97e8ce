"""Answers each line that names a file with a line that holds its text. It ends when its parent does."""

import json
import resource
import sys
from pathlib import Path

from portal.packages.extraction.readers import text_of

MAX_MEMORY_BYTES = 1024**3


def main() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for line in sys.stdin:
        path, mime = json.loads(line)
        try:
            text = text_of(Path(path), mime)
        except Exception:  # Each library fails in its own way on a damaged file.
            text = ""
        sys.stdout.write(json.dumps(text) + "\n")
        sys.stdout.flush()


if __name__ == "__main__":
    main()
