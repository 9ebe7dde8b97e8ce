"""Reads XLSX. The libraries that do so lose the zeros of a formatted number, or allocate every empty cell."""

import posixpath
import re
from collections.abc import Callable, Iterator
from decimal import Decimal

from xlsxwriter.utility import xl_cell_to_rowcol

from portal.packages.sheets.grid import NO_RESULT, Grid, serial_date
from portal.packages.xml import Element

Parts = Callable[[str], Element]

_BUILT_IN_DATES = {*range(14, 18), 22, *range(27, 37), *range(50, 59)}
_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')
_PADDED = re.compile(r'(?:0|"[^"]*"|\\.|[-/ ])+')


def read_xlsx(part: Parts) -> Iterator[Grid]:
    """The visible sheets, in order."""
    (path,) = (target for kind, target in _relations(part, "").values() if kind == "officeDocument")
    workbook, relations = part(path), _relations(part, path)
    by_kind = dict(relations.values())
    strings = [_text(item) for item in part(by_kind["sharedStrings"])] if "sharedStrings" in by_kind else []
    formats = _formats(part(by_kind["styles"])) if "styles" in by_kind else []
    from_1904 = any(p.get("date1904") in ("1", "true") for p in workbook.iterfind("{*}workbookPr"))
    for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
        kind, target = relations[next(value for name, value in sheet.items() if name.endswith("}id"))]
        if kind == "worksheet" and sheet.get("state", "visible") == "visible":
            yield _grid(part(target), sheet.get("name", ""), strings, formats, from_1904)


def _relations(part: Parts, path: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that this one refers to, by id."""
    folder, name = posixpath.split(path)
    return {
        relation.attrib["Id"]: (
            posixpath.basename(relation.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, relation.attrib["Target"])).lstrip("/"),
        )
        for relation in part(posixpath.join(folder, "_rels", f"{name}.rels")).iterfind("{*}Relationship")
    }


def _formats(styles: Element) -> list[str]:
    """The number format of each cell style."""
    codes = dict.fromkeys(map(str, _BUILT_IN_DATES), "yyyy") | {"2": "0.00", "9": "0%", "10": "0.00%"}
    codes |= {f.attrib["numFmtId"]: f.get("formatCode", "")[:255] for f in styles.iterfind("{*}numFmts/{*}numFmt")}
    return [codes.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]


def _grid(sheet: Element, name: str, strings: list[str], formats: list[str], from_1904: bool) -> Grid:
    grid, number = Grid(name=name, from_1904=from_1904), 0
    for row in sheet.iterfind("{*}sheetData/{*}row"):
        number, column = int(row.get("r", number + 1)), -1
        for cell in row.iterfind("{*}c"):
            column = _position(cell.attrib["r"])[1] if cell.get("r") else column + 1
            if len(cell):
                grid.put(number, column, _value(cell, strings, formats, from_1904))
    for merged in sheet.iterfind("{*}mergeCells/{*}mergeCell"):
        corners = [_position(corner) for corner in merged.attrib["ref"].split(":")]
        grid.merge_down(corners[0][0] + 1, corners[-1][0] + 1, corners[0][1])
    return grid


def _position(reference: str) -> tuple[int, int]:
    """The library would take a damaged reference for A1."""
    if not re.fullmatch(r"[A-Z]{1,3}[1-9][0-9]*", reference):
        raise ValueError(reference)
    return xl_cell_to_rowcol(reference)


def _value(cell: Element, strings: list[str], formats: list[str], from_1904: bool) -> str:
    kind, value = cell.get("t", "n"), cell.findtext("{*}v")
    if kind == "inlineStr":
        return "".join(map(_text, cell.iterfind("{*}is")))
    if not value:
        return NO_RESULT if kind != "str" and cell.find("{*}f") is not None else ""
    if kind == "s":
        return strings[int(value)]
    if kind == "b":
        return "true" if value in ("1", "true") else "false"
    if kind != "n":
        return value
    style = int(cell.get("s", "0"))
    return _shown(float(value), formats[style] if style < len(formats) else "", from_1904)


def _text(item: Element) -> str:
    """Without the phonetic guides, which are text elements too."""
    text = "".join(run.text or "" for path in ("{*}t", "{*}r/{*}t") for run in item.iterfind(path))
    return re.sub(r"_x([0-9A-Fa-f]{4})_", lambda escape: chr(int(escape[1], 16)), text)


def _shown(number: float, code: str, from_1904: bool) -> str:
    code = code.partition(";")[0]
    if re.search("[dy]", _LITERALS.sub("", code).lower().replace("standard", "")) and -690_000 < number < 2_900_000:
        return serial_date(number, from_1904=from_1904)
    digits = format(Decimal(f"{number:.15g}"), "f")
    if re.fullmatch(r"0\.0+", code) and len(digits.partition(".")[2]) <= len(code) - 2:
        return f"{number:.{len(code) - 2}f}"
    if code.endswith("%"):
        return f"{number * 100:.13g}%"
    return _padded(digits, code) if digits.isdigit() and "0" in code and _PADDED.fullmatch(code) else digits


def _padded(digits: str, code: str) -> str:
    """A number under a format such as 000 or 0000"/"0000, which is how a sheet shows a code."""
    tokens = re.findall(r'"[^"]*"|\\.|.', code)
    places = tokens.count("0")
    digits = digits.zfill(places)
    spill = len(digits) - places + 1
    remaining = iter([digits[:spill], *digits[spill:]])
    return "".join(next(remaining) if token == "0" else token.strip('"').removeprefix("\\") for token in tokens)
