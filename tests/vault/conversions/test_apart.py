import os
from email import parser
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import pytest
from PIL import Image
from pyhanko.pdf_utils.reader import PdfFileReader

from portal.vault.derivatives import apart, offers, office, sources
from portal.vault.faults import Fault, is_disk_full
from tests.support.signing import cms, plain_pdf
from tests.vault.conversions.drawing import COLOUR, saved


def test_no_image_mail_or_pdf_is_decoded_in_the_vaults_own_process(convert, monkeypatch):
    files = {"a.png": saved(COLOUR, "PNG"), "a.eml": b"From: a@example.org\nSubject: Acta\n\nHi", "a.pdf": plain_pdf()}
    for owner, name in ((Image, "open"), (parser.BytesParser, "parsebytes"), (PdfFileReader, "__init__")):
        monkeypatch.setattr(owner, name, None)
    for name, data in files.items():
        assert convert(data, name).startswith(b"%PDF")


def test_no_signature_or_office_file_is_opened_in_the_vaults_own_process(convert, monkeypatch):
    monkeypatch.setattr(sources, "attached_content", None)
    monkeypatch.setattr(office, "open_zip", None)
    assert convert(cms(plain_pdf(), detached=False), "a.pdf.p7m").startswith(b"%PDF")
    with ZipFile(locked := BytesIO(), "w") as container:
        container.writestr("META-INF/manifest.xml", "<encryption-data/>")
    assert "password" in convert.refusal(locked.getvalue(), "a.odt", recorded="application/vnd.oasis.opendocument.text")


def test_a_decoder_that_hangs_dies_or_runs_out_of_room_costs_only_its_own_call(tmp_path):
    os.mkfifo(endless := tmp_path / "endless")
    with pytest.raises(Fault, match=r"limit of 0\.1 seconds"):
        apart.run(Path.read_text, endless, seconds=0.1)
    with pytest.raises(ChildProcessError):
        apart.run(os.abort, seconds=60)
    with pytest.raises(OSError, match="MemoryError"):
        apart.run(bytes, 5 * 1024**3, seconds=60)
    with pytest.raises(OSError, match="No space") as failed:
        apart.run(Path.write_text, Path("/dev/full"), "a", seconds=60)
    assert is_disk_full(failed.value)
    assert apart.run(os.write, 1, b"noise\n", seconds=60) == 6


def test_a_file_that_is_slow_to_examine_is_still_offered_as_a_pdf(convert, monkeypatch):
    monkeypatch.setattr(offers, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(apart, "_decoders", apart.Children(1, 1024**3))
    assert convert.offers(saved(COLOUR, "PNG"), "a.png") == {"application/pdf"}
