"""The vault's own ledger, which any number of processes read and append to."""

import re
import shutil
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from portal.vault import disk
from portal.vault.home import Home
from portal.vault.ledger import chain
from portal.vault.ledger.contents import Contents
from portal.vault.ledger.facts import Fact


class Ledger:
    def __init__(self, home: Home) -> None:
        self._home = home
        self._path = home.ledger
        self._lock = self._path.with_suffix(".lock")
        # A chain that was cut short is still a chain. Only its last hash, kept apart, shows the cut.
        self._head = self._path.with_suffix(".head")
        self._threads = threading.Lock()
        self._contents = Contents()
        self._read_bytes = 0
        self._stamp: tuple[int, ...] | None = None
        self._lost_head = ""

    def read(self, *, afresh: bool = False) -> Contents:
        """With whatever other processes have added. `afresh` reads every line again, to find damage."""
        with self._threads:
            if afresh or self._stamp != self._stamp_now():
                self._home.require()
                with disk.locked(self._lock, shared=True):
                    self._catch_up(afresh)
            return self._contents

    def add(self, facts: Iterable[Fact]) -> list[Fact]:
        """Append those that are new, and return them. They are on disk when it returns."""
        known = self.read()
        if not (wanted := [fact for fact in dict.fromkeys(facts) if fact not in known]):
            return []
        self._home.require()
        with self._threads, disk.locked(self._lock):
            self._catch_up()
            if new := [fact for fact in wanted if fact not in self._contents]:
                self._append(new)
                self._catch_up()
        return new

    def mend(self, aside: Path) -> None:
        """Chain the intact facts anew. The damaged file is kept as `aside`."""
        self._home.require()
        with self._threads, disk.locked(self._lock):
            self._catch_up(afresh=True)
            if self._contents.is_broken:
                disk.make_folder(aside.parent)
                with suppress(FileNotFoundError):
                    shutil.copyfile(self._path, aside)
                    disk.sync(aside)
                disk.write(self._path, chain.lines(self._contents.facts, chain.START))
                self._head.unlink(missing_ok=True)
                self._catch_up(afresh=True)
                self._head.write_text(self._contents.end.hash)

    def _append(self, facts: list[Fact]) -> None:
        # After a cut, the next line follows the lost head, so that the chain itself goes on showing the gap.
        lines = list(chain.lines(facts, self._lost_head or self._contents.end.hash))
        is_new = not self._path.exists()
        with self._path.open("ab") as file:
            if file.tell() > self._read_bytes and self._lost_head:
                file.write(b"\n")
            elif file.tell() > self._read_bytes:
                file.truncate(self._read_bytes)  # Half a line from a crash, which nobody was told is safe.
            file.writelines(lines)
        disk.sync(self._path)
        if is_new:
            disk.sync(self._path.parent)
        with suppress(OSError):  # A head that lags does no harm, so it is not flushed either.
            self._head.write_text(chain.hash_of(lines[-1]))

    def _catch_up(self, afresh: bool = False) -> None:
        stamp, before = self._stamp_now(), self._stamp
        if stamp == before and not afresh:
            return
        self._stamp = None
        has_grown = bool(stamp and before and stamp[0] == before[0] and stamp[1] > before[1])
        if afresh or not has_grown or self._contents.is_broken or not self._read_on():
            self._contents, self._read_bytes = Contents(), 0
            self._read_on()
        self._lost_head = self._missing_head()
        self._contents.is_broken |= bool(self._lost_head)
        self._stamp = stamp

    def _read_on(self) -> bool:
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(self._read_bytes)
            for line in file:
                if line.endswith(b"\n"):
                    self._contents.take(line)
                    self._read_bytes += len(line)
        return not self._contents.is_broken

    def _missing_head(self) -> str:
        try:
            head = self._head.read_text("ascii")
        except (OSError, ValueError):
            return ""
        return head if re.fullmatch("[0-9a-f]{64}", head) and head not in reversed(self._contents.hashes) else ""

    def _stamp_now(self) -> tuple[int, ...]:
        try:
            status = self._path.stat()
        except (FileNotFoundError, NotADirectoryError):
            self._home.require()
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns
