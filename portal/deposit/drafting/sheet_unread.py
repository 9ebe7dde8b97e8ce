"""Looks through the rows, columns and tabs of a sheet that were not understood, for anything on access."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from posixpath import splitext

from portal.deposit.doubts import UNCLEAR, Doubt
from portal.deposit.drafting.access_words import access_in, is_about_access, is_for_notes
from portal.deposit.drafting.sheet_names import Names, Target, key_of
from portal.deposit.drafting.sheets import Table
from portal.deposit.drafting.values import Describer
from portal.deposit.models import Deposit, DepositFile
from portal.packages.messages import Message
from portal.packages.sheets import Aside, Row
from portal.packages.text import fold
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Meaning

_EXTENSION = re.compile(r"\.[A-Za-z]\w{0,4}$")
_MAX_COMPARISONS = 200_000


def strictest(said: Iterable[str]) -> str:
    found = set(said)
    return next((says for says in (RESTRICTED, UNCLEAR, PUBLIC) if says in found), "")


def access_of_tab(name: str) -> str:
    return access_in(name) or (UNCLEAR if is_about_access(name) else "")


class AccessReader:
    """What a row says of access: PUBLIC, RESTRICTED, UNCLEAR, or blank for nothing."""

    def __init__(self, sheet: Table, describer: Describer | None) -> None:
        self._sheet, self._describer = sheet, describer
        self._access = sheet.columns_meaning(Meaning.ACCESS)
        self._series = sheet.columns_meaning(Meaning.SERIES_CODE, Meaning.SERIES_TITLE)
        self._notes = {column for column, head in enumerate(sheet.sheet.heads) if is_for_notes(head)}
        self._likely = {column for column, head in enumerate(sheet.sheet.heads) if is_about_access(head)}
        self._later_heads = {
            column: row.number
            for row in reversed(sheet.sheet.rows)
            for column, cell in enumerate(row.cells)
            if column not in self._access and sheet.is_head_of(cell, Meaning.ACCESS)
        }

    def is_written(self, row: Row) -> bool:
        """As against taken from its series."""
        return any(row.cells[column] for column in self._access)

    def under_other_heads(self, row: Row) -> int | None:
        """The column in which it restricts, if it belongs to a second table below the first."""
        below = (column for column, number in self._later_heads.items() if number < row.number)
        return next((column for column in below if access_in(row.cells[column], with_reason=True) == RESTRICTED), None)

    def stated(self, row: Row) -> str:
        """In the columns that were understood."""
        if row.problem and self._access:  # Its cells have moved along.
            return strictest((UNCLEAR, *map(access_in, row.cells)))
        cells = [row.cells[column] for column in self._access if row.cells[column]]
        said = strictest(access_in(cell) or RESTRICTED for cell in cells)
        return said or strictest(self._of_series(row.cells[column]) for column in self._series)

    def hinted(self, row: Row, column: int) -> str:
        """In a column that is no field."""
        cell = row.cells[column]
        said = access_in(cell, with_reason=column not in self._notes) or (
            UNCLEAR if cell and column in self._likely else ""
        )
        if self.is_written(row):
            return said if said == RESTRICTED else ""
        if not said and not any(row.cells[known] for known in self._series) and self._of_series(cell) == RESTRICTED:
            return RESTRICTED
        return said

    def _of_series(self, text: str) -> str:
        describer = self._describer
        return describer.series_access({f.name: [text] for f in describer.series_fields}) if describer and text else ""

    def aside(
        self, aside: Aside, names: Names[Target], given: Names[Target]
    ) -> Iterator[tuple[int, Target | None, str, str]]:
        """Each row there that is about some folder or file: its number, that target, its name and what it says."""
        key, likely = None, set()
        of_tab = access_of_tab(aside.tab)
        for number, cells in aside.rows.items():
            paths = {column: text.replace("\\", "/").strip(" /") for column, text in cells.items()}
            named = {column: target for column, text in paths.items() if (target := names.find(text))}
            heads = [column for column, text in cells.items() if fold(text).strip(" *:") in self._sheet.key_heads]
            if heads and not named:
                key, likely = heads[0], {column for column, text in cells.items() if is_about_access(text)}
                continue
            named = named or {column: target for column, text in paths.items() if (target := given.find(text))}
            column = key if key in cells else next(iter(named), None)
            if column is None:
                column = next((column for column, text in paths.items() if _EXTENSION.search(text)), None)
            if column is None:
                likely |= {column for column, text in cells.items() if is_about_access(text) and len(cells) > 1}
                continue
            others = {other: text for other, text in cells.items() if other != column}
            said = strictest(
                access_in(text, with_reason=True) or (UNCLEAR if other in likely else "")
                for other, text in others.items()
            )
            by_series = strictest(RESTRICTED for text in others.values() if self._of_series(text) == RESTRICTED)
            yield number, named.get(column), paths[column], said or of_tab or by_series


class Doubts:
    """Gathers them for each deposit."""

    def __init__(
        self, deposits: Sequence[Deposit], files: Sequence[DepositFile], names: Names[Target], with_row: set[int]
    ) -> None:
        self.by_deposit: dict[int, list[Doubt]] = defaultdict(list)
        self.unplaced: list[Doubt] = []
        """Those that may be about a folder which has yet to be added."""
        self._names = names
        self._case_files = {deposit.pk for deposit in deposits if deposit.ready or deposit.is_case_file}
        self._without_row = {deposit.pk for deposit in deposits} - with_row
        self._all = {deposit.pk for deposit in deposits}
        self._by_stem: dict[str, set[int]] = defaultdict(set)
        for file in files:
            self._by_stem[fold(splitext(file.name)[0])].add(file.deposit_id)
            self._by_stem[fold(file.folder.rpartition("/")[2])].add(file.deposit_id)
        self._comparisons = 0

    def add(self, message: Message, says: str, target: Target | None, name: str = "", place: str = "") -> None:
        if not says:
            return
        if target:
            if says != PUBLIC or not target[1]:  # One public document opens nothing.
                self.by_deposit[target[0].pk].append(Doubt(message, says, key_of(target)))
            return
        doubt = Doubt(message, says, name=name, place=place)
        if inside := self._deposit_in(name):
            doubt = replace(doubt, inside=key_of((inside, None)))
            concerned = set() if says == PUBLIC else {inside.pk}
        else:
            self.unplaced.append(doubt)
            concerned = self._without_row if says == PUBLIC else self._without_row | self._may_hold(name)
        for pk in concerned:
            self.by_deposit[pk].append(doubt)

    def _deposit_in(self, path: str) -> Deposit | None:
        found = (self._names.find(folder) for folder in path.split("/")[:-1])
        return next((target[0] for target in found if target and not target[1]), None)

    def _may_hold(self, name: str) -> set[int]:
        """The deposits that have a row of their own, and yet may have a document by about this name."""
        self._comparisons += len(self._by_stem)
        if not name or len(self._all) == 1:
            return self._all
        if "/" in name or _EXTENSION.search(name) or self._comparisons > _MAX_COMPARISONS:
            return self._case_files
        near = difflib.get_close_matches(fold(name), self._by_stem, len(self._by_stem) or 1)
        return {pk for stem in near for pk in self._by_stem[stem]}
