"""The layout that receipts and reports share. All text is plain: none of it is read as markup."""

import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from io import BytesIO
from itertools import groupby, islice
from typing import IO, Any
from xml.sax.saxutils import escape

from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import CondPageBreak, Flowable, HRFlowable, Paragraph, SimpleDocTemplate, Spacer, Table

from portal.packages.text import clean

_REGULAR, _BOLD, _FIXED = "Roboto-Regular", "Roboto-Medium", "Courier"
# Viewers supply these, by the characters that each encoding can hold.
_EAST_ASIAN = {"STSong-Light": "gbk", "HeiseiKakuGo-W5": "shift_jis", "HYGothic-Medium": "euc_kr"}
_INK, _MUTED, _RULE, _TINT, _ACCENT = map(HexColor, ("#22292b", "#5a6365", "#e0dcd2", "#f7f5f0", "#1f5c55"))
_MARGIN = 20 * mm
_WIDTH = A4[0] - 2 * _MARGIN
_ROWS_PER_TABLE = 100
_TEXT_COLUMNS, _TEXT_SIZE, _TEXT_LEADING = 88, 9, 11.5

_BODY = ParagraphStyle("body", fontName=_REGULAR, fontSize=9.5, leading=13.5, textColor=_INK)
_TITLE = ParagraphStyle("title", _BODY, fontName=_BOLD, fontSize=20, leading=25, spaceAfter=3)
_SUBTITLE = ParagraphStyle("subtitle", _BODY, fontSize=11.5, leading=16, textColor=_MUTED)
_HEADING = ParagraphStyle("heading", _BODY, fontName=_BOLD, fontSize=12, leading=16, spaceBefore=14, spaceAfter=5)
_LABEL = ParagraphStyle("label", _BODY, textColor=_MUTED)
_CELL = ParagraphStyle("cell", _BODY, fontSize=8.5, leading=11.5)
_HEAD = ParagraphStyle("head", _CELL, fontName=_BOLD)
_CODE = {s.name: ParagraphStyle("code", s, fontName=_FIXED, fontSize=s.fontSize - 1) for s in (_BODY, _CELL)}


class Code(str):
    """A checksum or an id, to be set small and in fixed width."""

    __slots__ = ()


def small_print(text: object, *, bold: bool = False) -> Paragraph:
    """For a margin. It is black, so that it survives a photocopier."""
    return _paragraph(text, ParagraphStyle("small", fontName=_BOLD if bold else _REGULAR, fontSize=7.5, leading=10))


class Report:
    """An A4 document, built from the top down. Wherever it takes text, any object is shown as its str()."""

    def __init__(self, title: object, subtitle: object = "", footer: object = "", language: str = "en") -> None:
        self._title, self._footer, self._language = clean(str(title)), clean(str(footer)), language
        self._story: list[Flowable] = [_paragraph(title, _TITLE), _paragraph(subtitle, _SUBTITLE)]
        self._story.append(HRFlowable(width="100%", thickness=1.2, color=_ACCENT, spaceBefore=8, spaceAfter=10))

    def heading(self, text: object) -> None:
        self._story += [CondPageBreak(30 * mm), _paragraph(text, _HEADING)]

    def paragraph(self, text: object) -> None:
        self._story += [Spacer(0, 3), _paragraph(text, _BODY), Spacer(0, 3)]

    def facts(self, facts: Iterable[tuple[object, object]]) -> None:
        """Labels beside their values. Those without a value are left out."""
        shown = ((label, value) for label, value in facts if value is not None and str(value))
        if rows := [[_paragraph(label, _LABEL), _paragraph(value, _BODY)] for label, value in shown]:
            style = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("LEFTPADDING", (0, 0), (0, -1), 0)]
            self._story += [_table(rows, (1, 2.6), style), Spacer(0, 4)]

    def table(self, heads: Sequence[object], rows: Iterable[Sequence[object]], widths: Sequence[float] = ()) -> None:
        """`widths` are proportions."""
        style = [
            ("VALIGN", (0, 0), (-1, -1), "TOP"),
            ("BACKGROUND", (0, 0), (-1, 0), _TINT),
            ("LINEBELOW", (0, 0), (-1, -1), 0.4, _RULE),
        ]
        remaining = iter(rows)
        # ReportLab measures all that is left of a table on each page, so a long one goes in parts.
        while part := [[_paragraph(cell, _CELL) for cell in row] for row in islice(remaining, _ROWS_PER_TABLE)]:
            part.insert(0, [_paragraph(head, _HEAD) for head in heads])
            self._story.append(_table(part, widths or [1] * len(heads), style, repeatRows=1))
        self._story.append(Spacer(0, 4))

    def render(self) -> bytes:
        out = BytesIO()
        side = _MARGIN - 6  # The frame adds its own padding.
        document = SimpleDocTemplate(
            out,
            pagesize=A4,
            leftMargin=side,
            rightMargin=side,
            topMargin=side,
            bottomMargin=_MARGIN + 2 * mm,
            title=self._title,
            author="",
            subject="",
            creator="Tramesa",
            lang=self._language,
        )
        document.build(list(self._story), onFirstPage=self._draw_footer, onLaterPages=self._draw_footer)
        return out.getvalue()

    def _draw_footer(self, canvas: Canvas, document: Any) -> None:
        footer = _paragraph(self._footer, ParagraphStyle("footer", _LABEL, fontSize=7.5, leading=9.5))
        _, height = footer.wrap(_WIDTH - 15 * mm, _MARGIN)
        footer.drawOn(canvas, _MARGIN, 16 * mm - height)
        canvas.setFont(_REGULAR, 7.5)
        canvas.setFillColor(_MUTED)
        canvas.drawRightString(A4[0] - _MARGIN, 16 * mm - 7.5, str(document.page))


def blank_canvas(out: IO[bytes], title: str) -> Canvas:
    """A4. Left to itself, ReportLab would call it "untitled", by "anonymous"."""
    canvas = Canvas(out, pagesize=A4)
    canvas.setTitle(clean(title))
    canvas.setAuthor("")
    canvas.setSubject("")
    canvas.setCreator("Tramesa")
    return canvas


def text_pdf(lines: Iterable[str], out: IO[bytes], title: str = "") -> None:
    """Plain text in fixed width, with long lines wrapped."""
    canvas = blank_canvas(out, title)
    top = y = A4[1] - _MARGIN
    for line in lines:
        shown = "".join(text for _, text in _runs(line.rstrip("\r\n").expandtabs(), _FIXED))
        for piece in textwrap.wrap(shown, _TEXT_COLUMNS, break_on_hyphens=False) or [""]:
            if y < _MARGIN:
                canvas.showPage()
                y = top
            text = canvas.beginText(_MARGIN, y)
            for font, run in _runs(piece, _FIXED):
                text.setFont(font, _TEXT_SIZE)
                text.textOut(run)
            canvas.drawText(text)
            y -= _TEXT_LEADING
    canvas.showPage()
    canvas.save()


def can_show(character: str) -> bool:
    return _font_for(character, _FIXED) is not None


def _table(rows: list[list[Paragraph]], widths: Sequence[float], style: list[Any], **options: Any) -> Table:
    columns = [_WIDTH * width / sum(widths) for width in widths]
    return Table(rows, columns, style=style, splitInRow=1, hAlign="LEFT", **options)


def _paragraph(text: object, style: ParagraphStyle) -> Paragraph:
    _embedded_characters()
    style = _CODE[style.name] if isinstance(text, Code) and style.name in _CODE else style
    runs = _runs("" if text is None else str(text), style.fontName)
    markup = "".join(
        escape(run) if font == style.fontName else f'<font name="{font}">{escape(run)}</font>' for font, run in runs
    )
    return Paragraph(markup.replace("\n", "<br/>"), style)


def _runs(text: str, font: str) -> list[tuple[str, str]]:
    """The text in stretches of one font each. A character that no font has is shown by its number."""
    text = clean(text)
    if text.isascii():
        return [(font, text)]
    runs = []
    for found, group in groupby(text, lambda character: _font_for(character, font)):
        characters = "".join(group)
        runs.append((found, characters) if found else (font, "".join(f"[U+{ord(c):04X}]" for c in characters)))
    return runs


def _font_for(character: str, preferred: str) -> str | None:
    if character.isascii() or (preferred == _FIXED and character.encode("cp1252", "ignore")):
        return preferred
    if ord(character) in _embedded_characters():
        return _REGULAR if preferred == _FIXED else preferred
    return next((_east_asian(font) for font, code in _EAST_ASIAN.items() if character.encode(code, "ignore")), None)


@cache
def _embedded_characters() -> frozenset[int]:
    """Registers the fonts, and returns what they can show: Latin, Greek and Cyrillic."""
    fonts = [TTFont(name, str(files("font_roboto") / "files" / f"{name}.ttf")) for name in (_REGULAR, _BOLD)]
    for font in fonts:
        pdfmetrics.registerFont(font)
    return frozenset(fonts[0].face.charToGlyph)


@cache
def _east_asian(font: str) -> str:
    pdfmetrics.registerFont(UnicodeCIDFont(font))
    return font
