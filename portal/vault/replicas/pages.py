"""A replica's ledger. A bucket cannot append, so it is kept in pages, of which only the last one grows.

It is a chain of its own. Usually it is the vault's, line for line. After the vault has been restored from an older
backup, each appends the facts that only the other has, so both stay whole and neither is rewritten.
"""

import re
from collections.abc import Iterator, Sequence

from portal.vault.ledger import Chain, Fact, Mark, chain
from portal.vault.replicas.locations import SIDE
from portal.vault.stores import Readable, Store
from portal.vault.stores.base import shelf

PAGE_LINES = 250
_FOLDER = f"{SIDE}/ledger"


def read(store: Readable, most_pages: int | None = None) -> Chain:
    found = Chain()
    for number, path in enumerate(_paths(store)[:most_pages]):
        is_in_place = path == _path(number) and len(found.facts) == number * PAGE_LINES
        lines = (store.content(path) or b"").splitlines(keepends=True)
        for line in lines:
            found.take(line)
        found.is_broken |= not (is_in_place and 0 < len(lines) <= PAGE_LINES)
    return found


def ends_at(store: Readable, end: Mark) -> bool:
    """Whether nobody has changed its end. It reads one page."""
    number, count = divmod(end.position - 1, PAGE_LINES)
    lines = (store.content(_path(number)) or b"").splitlines(keepends=True) if end.position else []
    page = Chain()
    for line in lines:
        page.take(line)
    is_same = len(page.facts) == len(lines) == count + 1 and page.end.hash == end.hash
    return is_same and store.content(_path(number + 1)) is None


def extend(store: Store, end: Mark, facts: Sequence[Fact]) -> Mark:
    for path, content, new_end in _pages(end, facts, store):
        store.put_bytes(path, content)
        end = new_end
    return end


def rewrite(store: Store, facts: Sequence[Fact]) -> Mark:
    """In place of a damaged ledger, whose intact facts are among these. Each page that changes is set aside."""
    old, to, end = set(_paths(store)), shelf("own-files"), Mark()
    for path, content, new_end in _pages(end, facts, store):
        if store.content(path) != content:
            if path in old:
                store.set_aside(path, f"{to}/ledger/{path.rpartition('/')[2]}")
            store.put_bytes(path, content)
        old.discard(path)
        end = new_end
    for path in old:
        store.set_aside(path, f"{to}/ledger/{path.rpartition('/')[2]}")
    return end


def _pages(end: Mark, facts: Sequence[Fact], store: Readable) -> Iterator[tuple[str, bytes, Mark]]:
    done = 0
    while done < len(facts):
        number, filled = divmod(end.position, PAGE_LINES)
        lines = list(chain.lines(facts[done : done + PAGE_LINES - filled], end.hash))
        earlier = b"".join(store.read(_path(number))) if filled else b""
        end, done = Mark(end.position + len(lines), chain.hash_of(lines[-1])), done + len(lines)
        yield _path(number), earlier + b"".join(lines), end


def _path(number: int) -> str:
    return f"{_FOLDER}/{number + 1:06}.txt"


def _paths(store: Readable) -> list[str]:
    return sorted(f"{_FOLDER}/{name}" for name in store.walk(_FOLDER) if re.fullmatch(r"\d{6}\.txt", name))
