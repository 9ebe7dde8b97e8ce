"""The embedded set-up: one data folder, two ports and every process on one machine."""

import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from portal.core.data_folder import DataFolder
from portal.packages.errors import TramesaError
from portal.packages.messages import Message

HOST = "127.0.0.1"


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port), backlog=1024)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            message = Message(
                "Port %(port)s is already in use. Tramesa needs two free ports in a row: choose the first with --port.",
                port=port,
            )
        else:
            message = Message("Port %(port)s cannot be opened: %(cause)s", port=port, cause=error.strerror)
        raise TramesaError("port-unavailable", message) from error


def address(listener: socket.socket) -> str:
    return f"http://{HOST}:{listener.getsockname()[1]}"


@contextmanager
def sole_use(data: DataFolder) -> Iterator[None]:
    data.create()
    lock = FileLock(data.run / "serve.lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        message = Message("Tramesa is already running from %(folder)s.", folder=data.root)
        raise TramesaError("already-running", message) from None
    try:
        yield
    finally:
        lock.release()
