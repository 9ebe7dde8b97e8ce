"""Reads XLS and XLSB. calamine lays out every empty cell and can abort, so it runs in a child process."""

import json
import subprocess
from collections.abc import Iterator

from portal.packages.children import start_child
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets.grid import Grid

OLE_MARK = b"\xd0\xcf\x11\xe0"
MAX_SECONDS = 60


def read_binary(data: bytes, name: str, language: str) -> Iterator[Grid]:
    """The sheets, in order."""
    with start_child("portal.packages.sheets.binary_child") as child:
        try:
            lines = child.communicate(data, MAX_SECONDS)[0].splitlines()
        except subprocess.TimeoutExpired:
            lines = []
        finally:
            child.kill()
    if child.returncode or not lines:
        message = Message(
            "“%(name)s” cannot be read: it has a password, is damaged, or has cells very far apart. "
            "Save it as plain XLSX.",
            name=name,
        )
        raise InputError("sheet-old-excel", message)
    answer = json.loads(lines[0])
    if "refusal" in answer:
        raise InputError(answer["code"], Message.from_json(answer["refusal"]))
    for tab in answer["tabs"]:
        grid = Grid(name=tab["name"], from_1904=answer["from_1904"], language=language, is_hidden=tab["hidden"])
        for row, column, code, value in tab["cells"]:
            grid.put_formatted(row + 1, column, value, code)
        for top, bottom, column in tab["merges"]:
            grid.merge_down(top + 1, bottom + 1, column)
        yield grid
