import os
import signal

import pytest

from portal.packages.extraction import parent, read_text
from portal.packages.pdf import Report
from portal.packages.personal_data import Kind, find_number
from tests.support.packages import zip_of
from tests.support.sheets import ods, ods_row, xlsx

DNI = "12345678Z"
DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *((text, Kind.IDENTITY) for text in (DNI, "DNI: 12.345.678-Z.", "beca_12345678z.pdf", "X-1234567-L")),
        ("NIR 2 95 10 99 126 111 93", Kind.IDENTITY),
        ("Steuer-ID 36 574 261 809", Kind.IDENTITY),
        *((text, Kind.BANK) for text in ("ES9121000418450200051332", "DE89 3704 0044 0532\n0130 00 BIC COBADEFF")),
        *((text, None) for text in ("12345678A", "912345678Z", "ES9221000418450200051332", "2024/0012", "20240517 a")),
    ],
)
def test_a_number_counts_only_if_its_check_digits_fit(text, kind):
    number = find_number(text)
    assert (number and number.kind) == kind


def pdf():
    report = Report("Request")
    report.paragraph(f"Signed by {DNI} today")
    return report.render()


SPLIT_RUNS = "<w:p><w:r><w:t>1234</w:t></w:r><w:r><w:rPr><w:b/></w:rPr><w:t>5678Z</w:t></w:r></w:p><w:p>Next</w:p>"
FILES = {
    "application/pdf": pdf(),
    "text/plain": f"Núm. {DNI}".encode("utf-16"),
    "text/csv": f"Núm.;{DNI};".encode("cp1252"),
    "application/xml": f"<a><b>{DNI}</b><c>1</c></a>".encode(),
    DOCX: zip_of({"word/document.xml": SPLIT_RUNS}),
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": xlsx([["Name", DNI, "Next"]]),
    "application/vnd.oasis.opendocument.spreadsheet": ods(ods_row("Name", DNI, "Next")),
}


@pytest.mark.parametrize("mime", FILES)
def test_the_text_of_each_kind_of_file_is_read(tmp_path, mime):
    (path := tmp_path / "fïle").write_bytes(FILES[mime])
    assert DNI in read_text(path, mime).replace(";", " ").split()


@pytest.mark.parametrize("mime", ["application/pdf", DOCX, "image/png"])
def test_a_damaged_file_has_no_text(tmp_path, mime):
    (path := tmp_path / "file").write_bytes(b"%PDF-1.4 PK nonsense")
    assert read_text(path, mime) == ""


def test_a_reader_that_hangs_or_dies_costs_that_one_file(tmp_path, monkeypatch):
    (path := tmp_path / "a.txt").write_text("Words")
    os.mkfifo(endless := tmp_path / "endless")
    with monkeypatch.context() as patch:
        patch.setattr(parent, "PATIENCE_SECONDS", 0.1)
        assert read_text(endless, "text/plain") == ""
    assert read_text(path, "text/plain") == "Words"

    (child,) = parent._readers._idle
    child.send_signal(signal.SIGSEGV)
    child.wait()

    assert read_text(path, "text/plain") == "Words"
