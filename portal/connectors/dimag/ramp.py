"""The loading ramp: the SFTP folder through which files enter and leave DIMAG."""

import logging
import posixpath
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

import paramiko

from portal.connectors.configuration import Configuration
from portal.connectors.dimag import options, ssh
from portal.connectors.dimag.pipeline import Pipeline
from portal.connectors.errors import ConnectorError, Refused, Unavailable
from portal.packages.messages import Message

logger = logging.getLogger(__name__)


class Ramp:
    """One SSH connection, made on first use and again after a failure. Paths are relative to the base folder."""

    _transport: paramiko.Transport

    def __init__(self, configuration: Configuration) -> None:
        self._configuration = configuration
        self._base = configuration.option(options.SFTP_BASE).strip() or "."
        self.subfolder = configuration.option(options.SFTP_SUBFOLDER).strip().strip("/")
        self._connected = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def connect(self) -> None:
        if not (self._connected and self._transport.is_active()):
            self.close()
            self._transport, self._sftp = ssh.connect(self._configuration)
            self._pipeline = Pipeline(self._transport, self._sftp)
            self._connected = True

    def close(self) -> None:
        if self._connected:
            self._connected = False
            self._transport.close()

    def write(self, path: str, chunks: Iterable[bytes]) -> None:
        with self._at(path) as remote:
            self._pipeline.write(remote, chunks)

    def publish(self, path: str, content: bytes) -> None:
        """Make a file appear whole, dated by the portal's clock."""
        self.write(f"{path}.part", [content])
        with self._at(path) as remote:
            with suppress(PermissionError):
                self._sftp.utime(f"{remote}.part", (time.time(), time.time()))
            self._sftp.rename(f"{remote}.part", remote)

    def size(self, path: str) -> int:
        with self._at(path) as remote:
            return self._sftp.stat(remote).st_size or 0

    def read(self, path: str) -> Iterator[bytes]:
        with self._at(path) as remote:
            yield from self._pipeline.read(remote, self._sftp.stat(remote).st_size or 0)

    def age(self, path: str) -> float | None:
        """Seconds since the file was written, or None if there is none."""
        with self._at(path) as remote, suppress(FileNotFoundError):
            return time.time() - (self._sftp.stat(remote).st_mtime or 0)
        return None

    def names(self, folder: str) -> list[str]:
        with self._at(folder) as remote, suppress(FileNotFoundError):
            return self._sftp.listdir(remote)
        return []

    def make_folder(self, folder: str) -> None:
        if folder and self.age(folder) is None:
            self.claim(folder)

    def claim(self, folder: str) -> bool:
        """Make a folder, unless it is there. Of several who try at once, one succeeds."""
        self.make_folder(posixpath.dirname(folder))
        with self._at(folder) as remote:
            try:
                self._sftp.mkdir(remote)
            except OSError:
                if self.age(folder) is None:
                    raise
                return False
        return True

    def rename(self, path: str, name: str) -> None:
        with self._at(path) as remote:
            self._sftp.rename(remote, posixpath.join(posixpath.dirname(remote), name))

    def times(self, folder: str) -> dict[str, int]:
        """When each thing in the folder was last written, by the server's clock."""
        with self._at(folder) as remote, suppress(FileNotFoundError):
            return {entry.filename: entry.st_mtime or 0 for entry in self._sftp.listdir_attr(remote)}
        return {}

    def remove(self, folder: str) -> None:
        with self._at(folder) as remote:
            self._remove(remote)

    def tidy(self, folder: str) -> None:
        """Remove a folder if that can be done. What is left takes up room, and does no other harm."""
        try:
            self.remove(folder)
        except ConnectorError as error:
            logger.warning("%s is left on the loading ramp: %s", folder, error.code)

    def _remove(self, remote: str) -> None:
        with suppress(FileNotFoundError):
            for entry in self._sftp.listdir_attr(remote):
                path = posixpath.join(remote, entry.filename)
                if stat.S_ISDIR(entry.st_mode or 0):
                    self._remove(path)
                else:
                    with suppress(FileNotFoundError):
                        self._sftp.remove(path)
            self._sftp.rmdir(remote)

    @contextmanager
    def _at(self, path: str) -> Iterator[str]:
        """Gives the path on the server, and turns what goes wrong there into a connector's error."""
        self.connect()
        remote = posixpath.join(self._base, path.lstrip("/"))
        try:
            yield remote
        except (FileNotFoundError, PermissionError) as error:
            message = Message(
                "The archive's file server lacks a file or folder, or does not let the portal use it. "
                "An administrator must check the SFTP base folder and its permissions."
            )
            raise Refused("sftp-path", message, f"{remote}: {error}") from error
        except ssh.FAILURES as error:
            stalled = isinstance(error, TimeoutError) or ssh.has_stalled(self._transport)
            self.close()
            if stalled:
                message = Message("The archive's file server stopped answering during the transfer.")
                raise Unavailable("sftp-timeout", message, remote) from error
            message = Message("The transfer to or from the archive's file server failed. Its disk may be full.")
            raise Unavailable("sftp-failed", message, f"{remote}: {error!r}") from error
