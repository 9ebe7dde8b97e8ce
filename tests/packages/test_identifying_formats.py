import random
import subprocess
import sys
import zipfile
from io import BytesIO

import pytest
from PIL import Image

from portal.packages.formats import Format, identify, pdf_state
from portal.packages.sheets import write_xlsx
from tests.support.needs import ROOT
from tests.support.packages import zip_of
from tests.support.signing import plain_pdf

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def image(kind):
    out = BytesIO()
    Image.new("RGB", (4, 4)).save(out, kind)
    return out.getvalue()


def noise(size):
    return random.Random(1).randbytes(size)


@pytest.mark.parametrize(
    ("name", "content", "mime", "mismatch"),
    [
        ("a.JPG", image("JPEG"), "image/jpeg", False),
        ("no extension", image("JPEG"), "image/jpeg", False),
        ("Acta 17.5.2008", image("JPEG"), "image/jpeg", False),
        ("a.jpg", image("PNG"), "image/png", True),
        ("a.zip", zip_of({"a": b"a"}), "application/zip", False),
        ("a.docx", zip_of({"a": b"a"}), "application/zip", True),
        ("a.pdf", b"Only text.", "text/plain", True),
        ("a.log", b"Only text.", "text/plain", False),
        ("a.csv", b"a,b\n1,2\n", "text/csv", False),
        ("a.xml", b"<no-declaration/>", "text/xml", False),
        ("a.xsig", b'<?xml version="1.0"?><a/>', "text/xml", False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_type_comes_from_the_content_and_a_wrong_extension_is_noticed(saved, name, content, mime, mismatch):
    found = identify(saved(content), name)
    assert (found.mime, found.mismatch, found.known) == (mime, mismatch, True)


def test_a_format_has_its_pronom_id_and_name(saved):
    found = identify(saved(image("PNG")), "a.png")
    assert (found.puid, found.name) == ("fmt/11", "Portable Network Graphics 1.0")


@pytest.mark.parametrize("name", ["a.pdf", "a.csv", "a"])
def test_an_extension_alone_identifies_nothing(saved, name):
    assert identify(saved(noise(999)), name) == Format("application/octet-stream")


def test_an_empty_file_and_a_cut_pdf_are_not_known(saved):
    assert identify(saved(b""), "a.txt") == Format("text/plain")
    assert identify(saved(plain_pdf()[:300]), "a.pdf") == Format("application/pdf")


def test_a_large_file_is_known_by_its_ends(saved):
    pdf = plain_pdf()
    assert identify(saved(pdf[:100] + noise(5_000_000) + pdf[100:]), "a.pdf").puid.startswith("fmt/")


def test_a_large_office_file_is_known_by_its_entries(saved):
    out = BytesIO()
    write_xlsx(out, ["a"], [])
    with zipfile.ZipFile(out, "a") as archive:
        archive.writestr("xl/media/image1.png", noise(5_000_000))
    assert identify(saved(out.getvalue()), "scan").mime == XLSX


def test_a_pdf_is_ok_encrypted_or_unreadable(saved):
    contents = (plain_pdf(), plain_pdf(encrypt="secret"), plain_pdf()[:300], b"")
    assert [pdf_state(saved(content)) for content in contents] == ["ok", "encrypted", "unreadable", "unreadable"]


def test_importing_leaves_the_process_safe_to_fork():
    script = "import sys, portal.packages.formats; sys.exit('pygfried' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
