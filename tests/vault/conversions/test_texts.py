import pytest

from portal.vault.derivatives import html, texts
from portal.vault.derivatives.migration import source_type
from portal.vault.faults import Fault
from portal.vault.record import ArchivedFile
from tests.vault.pdfs import text_in

WESTERN = (
    "Introduïu l’adreça: sol·licitud núm. 3, 1r 2ª, 40 m³ a 5 °C. Ciència, Mercè, però",
    "nom;import\nMuñoz;12\nMüller;3\nGonçalves;4",
    "¿Qué pasó? ¡Sí! Expediente nº 4, 2ºB",
    "Le coût dû en août, où sa sœur a sûrement brûlé « l’île »",
    "Lunedì la città è più bella",
    "A irmã não põe condições",
    "Straße, Größe, „Übergabe“",
    "Það er með því",
)
OTHERS = {
    "Protokół z posiedzenia rady w Łodzi": "cp1250 iso8859-2",
    "Zápis ze zasedání městské rady": "cp1250 iso8859-2",
    "Jegyzőkönyv a testület üléséről": "cp1250 iso8859-2",
    "Zapisnik sjednice općinskog vijeća, točka 3": "cp1250 iso8859-2",
    "Hotărâre a consiliului din Iaşi": "cp1250 iso8859-2",
    "Belediye meclisi toplantısı": "cp1254",
    "Domes sēdes protokols": "cp1257",
    "Acta de la sessió, política": "cp850",
    "Procès-verbal de la séance": "mac-roman",
    "Total: 120 €": "iso8859-15",
}


def xml(text, declared, encoding=None):
    return f"<?xml version='1.0' encoding='{declared}'?>\n<a>{text}</a>".encode(encoding or declared)


def test_xml_is_read_in_the_encoding_that_it_declares(convert):
    cases = [
        ("120 €", "ISO-8859-15", None),
        ("Łódź", "iso-8859-2", None),
        ("Архив", "windows-1251", None),
        ("Αρχείο", "ISO-8859-7", None),
        ("Època", "IBM850", None),
        ("Època", "UTF-16", None),
        ("120 €", "ISO-8859-1", "cp1252"),
        ("Època", "UTF-8", "cp1252"),
        ("Època", "UTF-16", "utf-8"),
        ("Època", "ISO-8859-1", "utf-8-sig"),
    ]
    for text, declared, encoding in cases:
        assert text_in(convert(xml(text, declared, encoding), "a.xml")).endswith(f"<a>{text}</a>")
    assert texts.decoded("記録".encode("iso-2022-jp"), "ISO-2022-JP") == "記録"


def test_western_text_that_declares_nothing_is_not_taken_for_another_alphabet():
    for text in ("àèéíòóú ÀÈÉÍÒÓÚ äöüß", "Åse på Ærø", "€", *WESTERN):
        assert texts.decoded(text.encode("cp1252")) == text


def test_other_text_that_declares_nothing_is_refused_rather_than_shown_with_western_letters():
    for text, encodings in OTHERS.items():
        for encoding in encodings.split():
            with pytest.raises(Fault, match="wrong letters"):
                texts.decoded(text.encode(encoding))
            assert texts.decoded(text.encode(encoding), encoding) == text


def test_the_charset_in_a_files_media_type_counts(convert):
    file = ArchivedFile("1", "a.txt", "a", 'text/plain; charset="koi8-r"', 0, "", "", detected_mime="text/plain")
    assert text_in(convert("Архив".encode("koi8-r"), "a.txt", recorded=source_type(file))) == "Архив"


@pytest.mark.parametrize(
    ("data", "name", "cause"),
    [
        ("Протокол заседания".encode("cp1251"), "a.txt", "encoding is unknown"),
        (xml("Łódź", "x-unheard-of", "iso-8859-2"), "a.xml", "encoding is unknown"),
        ("Època".encode() + b" \xe8", "a.txt", "encoding is unknown"),
        ("محضر".encode(), "a.txt", "no font"),
        (b'<?xml version="1.0"?><?mso-application progid="Word.Document"?><w/>', "a.xml", "cannot convert"),
    ],
    ids=["undeclared Cyrillic", "unknown declaration", "two encodings", "no font", "office XML"],
)
def test_text_that_would_come_out_wrong_is_refused(convert, data, name, cause):
    assert cause in convert.refusal(data, name)


def test_text_over_the_limit_is_refused(convert, monkeypatch):
    monkeypatch.setattr(texts, "MAX_BYTES", 4)
    assert "Text over" in convert.refusal(b"Minutes", "a.txt")


def test_a_web_page_as_text_keeps_its_lines_and_shows_nothing_that_was_hidden():
    page = """<style>p {}</style><div style="color: red; display:none">Preview</div><p>Dear
        <b>all</b>,<br>Agreed:</p><ol start="3"><li>Roads</li><li>Water</li></ol>
        <table><tr><td>Cost</td><td>120</td></tr></table><pre>a  b\nc</pre>"""
    lines = [line for line in html.plain_text(page).splitlines() if line]
    assert lines == ["Dear all,", "Agreed:", "3. Roads", "4. Water", "Cost | 120", "a  b", "c"]
