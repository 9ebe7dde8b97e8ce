"""Workbooks as other programs save them."""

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
