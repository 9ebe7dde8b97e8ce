"""The hash chain. A line is `HASH PREVIOUS FACT`, and its hash covers the rest of it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from portal.vault.layout import sha256
from portal.vault.ledger.facts import Fact, decode, encode

START = "0" * 64


@dataclass(frozen=True)
class Mark:
    """A place in one chain: after this many facts. The hash tells whether a chain still is that one."""

    position: int = 0
    hash: str = START


def lines(facts: Iterable[Fact], previous: str) -> Iterator[bytes]:
    for fact in facts:
        rest = previous.encode() + b" " + encode(fact)
        previous = sha256(rest)
        yield previous.encode() + b" " + rest + b"\n"


def hash_of(line: bytes) -> str:
    return line[:64].decode("ascii", "replace")


class Chain:
    """The facts of every line that is intact. Damage costs only the lines that it touches."""

    def __init__(self) -> None:
        self.facts: list[Fact] = []
        self.hashes: list[str] = []
        self.is_broken = False

    def take(self, line: bytes) -> None:
        rest = line[65:].removesuffix(b"\n")
        if line != f"{sha256(rest)} ".encode() + rest + b"\n":
            self.is_broken = True
            return
        self.is_broken |= hash_of(rest) != self.end.hash
        self._append(decode(rest[65:]))
        self.hashes.append(hash_of(line))

    def _append(self, fact: Fact) -> None:
        self.facts.append(fact)

    @property
    def end(self) -> Mark:
        return self.mark(len(self.hashes))

    def mark(self, position: int) -> Mark:
        return Mark(position, self.hashes[position - 1]) if position else Mark()

    def has(self, mark: Mark) -> bool:
        return 0 <= mark.position <= len(self.hashes) and self.mark(mark.position) == mark

    def position_of(self, mark: Mark) -> int:
        """The start, for a mark of another chain."""
        return mark.position if self.has(mark) else 0
