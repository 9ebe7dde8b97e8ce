"""Keeps one child for the process, and replaces it when it dies or takes too long."""

import json
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from portal.packages.children import start_child
from portal.packages.extraction.readers import has_reader

PATIENCE_SECONDS: float = 30

_lock = threading.Lock()
_child: subprocess.Popen[bytes] | None = None


def read_text(path: Path, mime: str) -> str:
    """Blank for a kind of file that has no reader, and for a file that could not be read."""
    if not has_reader(mime):
        return ""
    with _lock:
        child = _running_child()
        assert child.stdin
        assert child.stdout
        timer = threading.Timer(PATIENCE_SECONDS, child.kill)
        timer.start()
        try:
            child.stdin.write(json.dumps([str(path.absolute()), mime]).encode() + b"\n")
            child.stdin.flush()
            return str(json.loads(child.stdout.readline()))
        except BaseException as error:
            _end(child)  # Or its late answer would be taken for the next file's.
            if isinstance(error, OSError | ValueError):
                return ""
            raise
        finally:
            timer.cancel()


def _running_child() -> subprocess.Popen[bytes]:
    global _child
    if _child is None or _child.poll() is not None:
        _child = start_child("portal.packages.extraction.child")
    return _child


def _end(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    with suppress(OSError, ValueError):
        child.communicate()
    child.wait()
