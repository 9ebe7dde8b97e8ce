"""What calamine does not tell of an XLS or XLSB workbook: number formats, error cells and merged cells."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from portal.packages.sheets.grid import MAX_CELLS, NO_RESULT, too_full
from portal.packages.sheets.number_formats import BUILT_IN
from portal.packages.sheets.xlsx import relations_of
from portal.packages.xml import parse

_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!"}

# Record types, from [MS-XLS] and [MS-XLSB].
_BOF, _EOF, _BOUND_SHEET, _DATE_1904, _FORMAT, _XF, _MERGE_CELLS = 0x809, 0x0A, 0x85, 0x22, 0x41E, 0xE0, 0xE5
_NUMBER, _RK, _MUL_RK, _FORMULA, _BOOL_ERR, _LABELS = 0x203, 0x27E, 0xBD, 0x06, 0x205, (0xFD, 0x204)
_BIFF8 = b"\x00\x06"
_B_ROW, _B_RK, _B_REALS, _B_ERRORS, _B_CELLS, _B_SHORT_CELLS = 0, 2, (5, 9), (3, 11), range(2, 12), range(13, 19)
_B_FORMAT, _B_XF, _B_PROPERTIES, _B_SHEET, _B_MERGE, _B_CELL_XFS = 44, 47, 153, 156, 176, 617


@dataclass
class Tab:
    cells: dict[tuple[int, int], tuple[str, float | str | None]] = field(default_factory=dict)
    """By row and column from 0: its format, and its number or error. None leaves the value to calamine."""
    merges: list[tuple[int, int, int]] = field(default_factory=list)
    """The first row, the last row and the first column."""

    def put(self, row: int, column: int, code: str, value: float | str | None) -> None:
        self.cells[row, column] = code, value
        if len(self.cells) > MAX_CELLS:
            raise too_full()


class _Book:
    def __init__(self) -> None:
        self.from_1904 = False
        self._codes = dict(BUILT_IN)
        self._styles: list[int] = []

    def _code(self, style: int) -> str:
        return self._codes.get(self._styles[style], "") if style < len(self._styles) else ""


class XlsBook(_Book):
    def __init__(self, stream: bytes) -> None:
        super().__init__()
        self._stream, self._starts = stream, []
        for kind, body in self._records(0):
            if kind == _BOUND_SHEET:
                self._starts.append(_integer(body, 0, 4))
            elif kind == _DATE_1904:
                self.from_1904 = bool(body[0])
            elif kind == _XF:
                self._styles.append(_integer(body, 2))
            elif kind == _FORMAT:
                is_biff8 = stream[4:6] == _BIFF8
                encoding = "utf-16-le" if is_biff8 and body[4] & 1 else "latin-1"
                self._codes[_integer(body, 0)] = body[5 if is_biff8 else 3 :].decode(encoding, "replace")

    def tab(self, index: int, name: str) -> Tab:
        tab = Tab()
        for kind, body in self._records(self._starts[index]):
            row, column = _integer(body, 0), _integer(body, 2)
            if kind == _MERGE_CELLS:
                tab.merges += (corners[:3] for corners in struct.iter_unpack("<4H", body[2:]))
            elif kind in (_RK, _MUL_RK):
                for across, at in enumerate(range(4, len(body) - 5, 6)):
                    tab.put(row, column + across, self._code(_integer(body, at)), _packed_number(body, at + 2))
            elif kind in (_NUMBER, _FORMULA, _BOOL_ERR, *_LABELS):
                tab.put(row, column, self._code(_integer(body, 4)), self._value(kind, body))
        return tab

    @staticmethod
    def _value(kind: int, body: bytes) -> float | str | None:
        if kind == _NUMBER or (kind == _FORMULA and body[12:14] != b"\xff\xff"):
            return _real(body, 6)
        if kind == _FORMULA and body[6] == 2:
            return _ERRORS.get(body[8], NO_RESULT)
        return _ERRORS.get(body[6], NO_RESULT) if kind == _BOOL_ERR and body[7] else None

    def _records(self, at: int) -> Iterator[tuple[int, bytes]]:
        """Those of the part that starts there, without the charts within it."""
        depth = 0
        while True:
            kind, size = struct.unpack_from("<HH", self._stream, at)
            depth += (kind == _BOF) - (kind == _EOF)
            if depth <= 0:
                return
            if depth == 1:
                yield kind, self._stream[at + 4 : at + 4 + size]
            at += 4 + size


class XlsbBook(_Book):
    def __init__(self, part: Callable[[str], bytes]) -> None:
        super().__init__()
        self._part, self._paths = part, {}
        relations = relations_of(lambda path: parse(part(path)), "xl/workbook.bin")
        for kind, body in self._records("xl/workbook.bin"):
            if kind == _B_PROPERTIES and body:
                self.from_1904 = bool(body[0] & 1)
            elif kind == _B_SHEET and (key := _wide_text(body, 8)) in relations:
                self._paths[_wide_text(body, 12 + 2 * len(key))] = relations[key][1]
        styles = dict(relations.values()).get("styles")
        for kind, body in self._records(styles) if styles else ():
            if kind == _B_FORMAT:
                self._codes[_integer(body, 0)] = _wide_text(body, 2)
            elif kind == _B_CELL_XFS:  # Those before it belong to named styles.
                self._styles.clear()
            elif kind == _B_XF:
                self._styles.append(_integer(body, 2))

    def tab(self, index: int, name: str) -> Tab:
        tab, row = Tab(), 0
        for kind, body in self._records(self._paths[name]):
            if kind == _B_ROW:
                row = _integer(body, 0, 4)
            elif kind == _B_MERGE:
                tab.merges.append(struct.unpack_from("<3I", body))
            elif kind in _B_CELLS:
                tab.put(row, _integer(body, 0, 4), self._code(_integer(body, 4, 3)), self._value(kind, body))
            elif kind in _B_SHORT_CELLS:
                raise ValueError("cells without a column, which Excel never writes")
        return tab

    @staticmethod
    def _value(kind: int, body: bytes) -> float | str | None:
        if kind in _B_ERRORS:
            return _ERRORS.get(body[8], NO_RESULT)
        return _packed_number(body, 8) if kind == _B_RK else _real(body, 8) if kind in _B_REALS else None

    def _records(self, path: str) -> Iterator[tuple[int, bytes]]:
        data, at = self._part(path), 0
        while at < len(data):
            kind, at = _varint(data, at)
            size, at = _varint(data, at)
            yield kind, data[at : at + size]
            at += size


def _integer(body: bytes, at: int, size: int = 2) -> int:
    return int.from_bytes(body[at : at + size], "little")


def _real(body: bytes, at: int) -> float:
    return float(struct.unpack_from("<d", body, at)[0])


def _packed_number(body: bytes, at: int) -> float:
    """An RK: 30 bits of an integer or a double, and a bit that says it is in hundredths."""
    (bits,) = struct.unpack_from("<i", body, at)
    number = float(bits >> 2) if bits & 2 else _real(struct.pack("<4xi", bits & ~3), 0)
    return number / 100 if bits & 1 else number


def _wide_text(body: bytes, at: int) -> str:
    return body[at + 4 : at + 4 + 2 * _integer(body, at, 4)].decode("utf-16-le", "replace")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 28, 7):
        number, at = number | (data[at] & 0x7F) << shift, at + 1
        if data[at - 1] < 0x80:
            break
    return number, at
