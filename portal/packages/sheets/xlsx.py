"""Reads XLSX. The libraries that do so lose the zeros of a formatted number, or allocate every empty cell."""

import posixpath
import re
from collections.abc import Callable, Iterator

from xlsxwriter.utility import xl_cell_to_rowcol

from portal.packages.sheets.grid import NO_RESULT, Grid
from portal.packages.sheets.number_formats import BUILT_IN, LONGEST_FORMAT
from portal.packages.xml import Element

Parts = Callable[[str], Element]


def read_xlsx(part: Parts, language: str = "en") -> Iterator[Grid]:
    """The sheets, in order."""
    (path,) = (target for kind, target in relations_of(part, "").values() if kind == "officeDocument")
    workbook, relations = part(path), relations_of(part, path)
    by_kind = dict(relations.values())
    strings = [_text(item) for item in part(by_kind["sharedStrings"])] if "sharedStrings" in by_kind else []
    formats = _formats(part(by_kind["styles"])) if "styles" in by_kind else []
    from_1904 = any(p.get("date1904") in ("1", "true") for p in workbook.iterfind("{*}workbookPr"))
    for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
        kind, target = relations[next(value for name, value in sheet.items() if name.endswith("}id"))]
        if kind == "worksheet":
            is_hidden = sheet.get("state", "visible") != "visible"
            grid = Grid(name=sheet.get("name", ""), from_1904=from_1904, language=language, is_hidden=is_hidden)
            yield _filled(grid, part(target), strings, formats)


def relations_of(part: Parts, path: str) -> dict[str, tuple[str, str]]:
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
    codes = {str(number): code for number, code in BUILT_IN.items()}
    codes |= {
        f.attrib["numFmtId"]: f.get("formatCode", "")[:LONGEST_FORMAT] for f in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return [codes.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]


def _filled(grid: Grid, sheet: Element, strings: list[str], formats: list[str]) -> Grid:
    number = 0
    for row in sheet.iterfind("{*}sheetData/{*}row"):
        number, column = int(row.get("r", number + 1)), -1
        for cell in row.iterfind("{*}c"):
            column = _position(cell.attrib["r"])[1] if cell.get("r") else column + 1
            if len(cell):
                style = int(cell.get("s", "0"))
                grid.put_formatted(
                    number, column, _value(cell, strings), formats[style] if style < len(formats) else ""
                )
    for merged in sheet.iterfind("{*}mergeCells/{*}mergeCell"):
        corners = [_position(corner) for corner in merged.attrib["ref"].split(":")]
        grid.merge_down(corners[0][0] + 1, corners[-1][0] + 1, corners[0][1])
    return grid


def _position(reference: str) -> tuple[int, int]:
    """The library would take a damaged reference for A1."""
    if not re.fullmatch(r"[A-Z]{1,3}[1-9][0-9]*", reference):
        raise ValueError(reference)
    return xl_cell_to_rowcol(reference)


def _value(cell: Element, strings: list[str]) -> float | str:
    kind, value = cell.get("t", "n"), cell.findtext("{*}v")
    if kind == "inlineStr":
        return "".join(map(_text, cell.iterfind("{*}is")))
    if not value:
        return NO_RESULT if kind != "str" and cell.find("{*}f") is not None else ""
    if kind == "s":
        return strings[int(value)]
    if kind == "b":
        return "true" if value in ("1", "true") else "false"
    return float(value) if kind == "n" else value


def _text(item: Element) -> str:
    """Without the phonetic guides, which are text elements too."""
    text = "".join(run.text or "" for path in ("{*}t", "{*}r/{*}t") for run in item.iterfind(path))
    return re.sub(r"_x([0-9A-Fa-f]{4})_", lambda escape: chr(int(escape[1], 16)), text)
