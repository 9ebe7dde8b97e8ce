"""Keeps children that open untrusted files, and replaces one when it dies or takes too long."""

import json
import pickle
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from portal.packages.children import start_child
from portal.packages.errors import InputError
from portal.packages.extraction.readers import has_reader, text_of
from portal.packages.messages import Message

PATIENCE_SECONDS: float = 30


class Children:
    """Each is started when it is first needed, and then kept."""

    def __init__(self, at_once: int, memory_bytes: int) -> None:
        self._memory_bytes = memory_bytes
        self._turns = threading.Semaphore(at_once)
        self._idle: list[subprocess.Popen[bytes]] = []

    def call(self, function: Callable[..., object], *arguments: object, seconds: float) -> Any:
        """What a module's function returns. That comes back as JSON, since a file may have subverted the child.

        Its refusal is raised as InputError, the time limit as TimeoutError, and any other failure as OSError.
        """
        request = pickle.dumps((function, [each.absolute() if isinstance(each, Path) else each for each in arguments]))
        with self._turns:
            answer = self._ask(self._running_child(), request, seconds)
        if "refusal" in answer:
            code, message, detail = answer["refusal"]
            raise InputError(code, Message.from_json(message), detail)
        if "failure" in answer:
            raise OSError(*answer["failure"])
        return answer["value"]

    def _ask(self, child: subprocess.Popen[bytes], request: bytes, seconds: float) -> Any:
        assert child.stdin
        assert child.stdout
        late = threading.Event()

        def stop() -> None:
            late.set()
            child.kill()

        timer = threading.Timer(seconds, stop)
        timer.start()
        try:
            child.stdin.write(request)
            child.stdin.flush()
            answer = json.loads(child.stdout.readline())
        except BaseException as error:
            _end(child)  # Or its late answer would be taken for the next file's.
            if isinstance(error, OSError | ValueError):
                raise TimeoutError if late.is_set() else ChildProcessError(child.returncode) from error
            raise
        finally:
            timer.cancel()
            timer.join()
        if late.is_set():
            _end(child)
        else:
            self._idle.append(child)
        return answer

    def _running_child(self) -> subprocess.Popen[bytes]:
        with suppress(IndexError):
            while (child := self._idle.pop()).poll() is not None:
                _end(child)
            return child
        return start_child("portal.packages.extraction.child", str(self._memory_bytes))


_readers = Children(at_once=1, memory_bytes=1024**3)


def read_text(path: Path, mime: str) -> str:
    """Blank for a kind of file that has no reader, and for a file that could not be read."""
    if not has_reader(mime):
        return ""
    try:
        return str(_readers.call(text_of, path, mime, seconds=PATIENCE_SECONDS))
    except (OSError, InputError):
        return ""


def _end(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    with suppress(OSError, ValueError):
        child.communicate()
    child.wait()
