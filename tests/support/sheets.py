"""Workbooks as other programs save them."""

import struct
from io import BytesIO

import xlsxwriter

from tests.support.packages import zip_of


def xlsx(rows, prepare=None, **options):
    """A cell is a value, or a (value, number format) pair. `prepare` gets the workbook and the sheet."""
    out = BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, **options}) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(number, column, value, workbook.add_format({"num_format": code}))
        if prepare:
            prepare(workbook, sheet)
    return out.getvalue()


def another_tab(name, rows, hidden=False):
    def add(workbook, _sheet):
        tab = workbook.add_worksheet(name)
        if hidden:
            tab.hide()
        for number, row in enumerate(rows):
            tab.write_row(number, 0, row)

    return add


def xlsb(rows, merged, hidden):
    """Cells as for `xlsx`, or None for #N/A. `merged` is (top, bottom, left, right). `hidden` fills a first tab."""

    def record(kind, body=b""):
        return b"".join(bytes([n] if n < 128 else [n & 127 | 128, n >> 7]) for n in (kind, len(body))) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def sheet(rows, after=b""):
        data = record(129) + record(148, struct.pack("<4I", 0, len(rows), 0, 9)) + record(145)
        for number, row in enumerate(rows):
            data += record(0, struct.pack("<I13x", number))
            for column, cell in enumerate(row):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                codes.append(code)
                place = struct.pack("<II", column, len(codes) - 1)
                if isinstance(value, str):
                    data += record(6, place + wide(value))
                else:
                    data += record(3, place + b"\x2a") if value is None else record(5, place + struct.pack("<d", value))
        return data + record(146) + after + record(130)

    codes = []
    parts = {"xl/0.bin": sheet(hidden), "xl/1.bin": sheet(rows, record(176, struct.pack("<4I", *merged)))}
    count = struct.pack("<I", len(codes))
    formats = b"".join(record(44, struct.pack("<H", 164 + n) + wide(code)) for n, code in enumerate(codes))
    styles = b"".join(record(47, struct.pack("<HH12x", 0, 164 + n)) for n in range(len(codes)))
    tabs = b"".join(record(156, struct.pack("<II", 1 - n, n + 1) + wide(f"r{n}") + wide(f"T{n}")) for n in (0, 1))
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    links = [
        ("r0", "worksheet", "worksheets/0.bin"),
        ("r1", "worksheet", "worksheets/1.bin"),
        ("s", "styles", "styles.bin"),
    ]

    def relations(links):
        listed = "".join(
            f'<Relationship Id="{key}" Type="{kinds}{kind}" Target="{path}"/>' for key, kind, path in links
        )
        return f"<Relationships>{listed}</Relationships>"

    return zip_of(
        {path.replace("/", "/worksheets/"): data for path, data in parts.items()}
        | {
            "xl/styles.bin": record(615, count) + formats + record(616) + record(617, count) + styles + record(618),
            "xl/workbook.bin": record(131) + record(143) + tabs + record(144) + record(157, bytes(26)) + record(132),
            "xl/_rels/workbook.bin.rels": relations(links),
            "_rels/.rels": relations([("w", "officeDocument", "xl/workbook.bin")]),
        }
    )


def ods(*rows):
    """Each row is the XML of a table-row, with the prefixes o, t and x for office, table and text."""
    prefixes = {"o": "office", "t": "table", "x": "text"}
    names = " ".join(f'xmlns:{p}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for p, name in prefixes.items())
    body = f"<o:body><o:spreadsheet><t:table>{''.join(rows)}</t:table></o:spreadsheet></o:body>"
    content = f"<o:document-content {names}>{body}</o:document-content>"
    return zip_of({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content})


def ods_row(*cells, repeat=1):
    """A cell is its text, or a (text, attributes) pair."""
    pairs = (cell if isinstance(cell, tuple) else (cell, "") for cell in cells)
    written = "".join(f"<t:table-cell {attributes}><x:p>{text}</x:p></t:table-cell>" for text, attributes in pairs)
    return f'<t:table-row t:number-rows-repeated="{repeat}">{written}</t:table-row>'
