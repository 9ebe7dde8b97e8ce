"""Finds the folder or file that each row of a sheet is about."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, TypeVar

from portal.deposit.drafting.prefills import leading_code
from portal.deposit.models import Deposit, DepositFile
from portal.packages.containers import CONTAINER_SUFFIXES
from portal.packages.sheets import Row
from portal.packages.text import clean, fold

T = TypeVar("T", bound=Hashable)


def name_in(row: Row, column: int) -> str:
    return clean(row.text(column)).replace("\\", "/").removeprefix("./").strip(" /")


def _as_code(name: str) -> str:
    """A folder's name cannot hold the slash of `2024/0012`, so people put another mark there."""
    return re.sub(r"[\W_]+", "-", fold(name))


class Names(Generic[T]):
    """Things by name: the exact one first, then ever looser spellings, so long as that leaves one."""

    def __init__(self, parent: str) -> None:
        self._parent = f"/{clean(parent)}/"
        self._levels: list[dict[str, set[T]]] = [defaultdict(set) for _ in range(6)]

    def add(self, target: T, name: str, *other_names: str) -> None:
        exact, other_exact, folded, other_folded = self._levels[:4]
        exact[name].add(target)
        folded[fold(name)].add(target)
        for other in other_names:
            other_exact[other].add(target)
            other_folded[fold(other)].add(target)

    def add_deposit(self, target: T, name: str) -> None:
        self.add(target, name, *(name + suffix for suffix in CONTAINER_SUFFIXES), name.rpartition(".")[0])
        codes, leading_codes = self._levels[4:]
        codes[_as_code(name)].add(target)
        leading_codes[_as_code(leading_code(name))].add(target)

    def find(self, name: str) -> T | None:
        for spelling in filter(None, (name, f"/{name}".partition(self._parent)[2])):
            keys = [spelling] * 2 + [fold(spelling)] * 2 + [_as_code(spelling)] * 2
            for level, key in zip(self._levels, keys, strict=True):
                if found := level.get(key):
                    return next(iter(found)) if len(found) == 1 else None
        return None

    def match(self, rows: Sequence[Row], columns: Iterable[int]) -> tuple[list[int], list[T | None]]:
        """The columns that name the most things, and each row's thing where those columns agree on it."""
        found = {column: [self.find(name_in(row, column)) for row in rows] for column in columns}
        counts = {column: len(set(targets) - {None}) for column, targets in found.items()}
        best = [column for column, count in counts.items() if count and count == max(counts.values())]
        votes = ({found[column][index] for column in best} - {None} for index in range(len(rows)))
        return best, [vote.pop() if len(vote) == 1 else None for vote in votes]


Target = tuple[Deposit, DepositFile | None]


def names_of(deposits: Sequence[Deposit], files: Iterable[DepositFile], parent: str) -> Names[Target]:
    names: Names[Target] = Names(parent)
    by_id = {deposit.pk: deposit for deposit in deposits}
    for deposit in deposits:
        names.add_deposit((deposit, None), deposit.name)
    for file in files:
        deposit = by_id[file.deposit_id]
        names.add((deposit, file), f"{deposit.name}/{file.path}", file.path)
    return names


def key_of(target: Target) -> str:
    return f"{target[0].pk}/{target[1].pk if target[1] else ''}"
