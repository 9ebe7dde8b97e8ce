"""Reads and writes with many SFTP requests in flight.

paramiko's own pipelining drops the errors of writes and polls while it reads ahead, so this uses its request layer.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import paramiko
from paramiko import sftp as wire

IN_FLIGHT = 24


class Pipeline:
    def __init__(self, transport: paramiko.Transport, sftp: paramiko.SFTPClient) -> None:
        self._sftp: Any = sftp
        self._replies: dict[int, tuple[int, paramiko.Message]] = {}
        # Every server takes 32 KiB. OpenSSH takes 128, and drops the connection at 256.
        self._block = 128 << 10 if "OpenSSH" in transport.remote_version else 32 << 10

    def write(self, path: str, chunks: Iterable[bytes]) -> None:
        handle = self._open(path, wire.SFTP_FLAG_WRITE | wire.SFTP_FLAG_CREATE | wire.SFTP_FLAG_TRUNC)
        pending: deque[int] = deque()
        offset = 0
        for chunk in chunks:
            for start in range(0, len(chunk), self._block):
                block = chunk[start : start + self._block]
                pending.append(self._sftp._async_request(self, wire.CMD_WRITE, handle, wire.int64(offset), block))
                offset += len(block)
                if len(pending) >= IN_FLIGHT:
                    self._reply(pending.popleft())
        for number in pending:
            self._reply(number)
        self._sftp._request(wire.CMD_CLOSE, handle)

    def read(self, path: str, size: int) -> Iterator[bytes]:
        handle = self._open(path, wire.SFTP_FLAG_READ)

        def ask(offset: int, length: int) -> tuple[int, int, int]:
            return self._sftp._async_request(self, wire.CMD_READ, handle, wire.int64(offset), length), offset, length

        pending: deque[tuple[int, int, int]] = deque()
        asked = 0
        while pending or asked < size:
            while asked < size and len(pending) < IN_FLIGHT:
                pending.append(ask(asked, min(self._block, size - asked)))
                asked += pending[-1][2]
            number, offset, length = pending.popleft()
            data = self._reply(number)
            if not 0 < len(data) <= length:
                raise EOFError("the file is not of its stated size")
            if len(data) < length:
                self._block = max(len(data), 32 << 10)
                pending.appendleft(ask(offset + len(data), length - len(data)))
            yield data
        self._sftp._request(wire.CMD_CLOSE, handle)

    def _open(self, path: str, flags: int) -> bytes:
        """A handle that a failure leaves open ends with the connection."""
        return self._sftp._request(wire.CMD_OPEN, path, flags, paramiko.SFTPAttributes())[1].get_binary()

    def _reply(self, number: int) -> bytes:
        while number not in self._replies:
            self._sftp._read_response()
        kind, message = self._replies.pop(number)
        if kind == wire.CMD_STATUS:
            self._sftp._convert_status(message)
        return message.get_string() if kind == wire.CMD_DATA else b""

    def _async_response(self, kind: int, message: paramiko.Message, number: int) -> None:
        """Called by paramiko."""
        self._replies[number] = kind, message
