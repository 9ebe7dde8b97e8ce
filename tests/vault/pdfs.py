"""Making PDFs for the vault, and reading the ones that it makes with Poppler."""

import subprocess
import tempfile
from io import BytesIO
from pathlib import Path

import pypdfium2
import zxingcpp
from asn1crypto import keys, pem, x509
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import signers
from pyhanko_certvalidator.registry import SimpleCertificateStore

from portal.packages.pdf import text_pdf
from tests.support.needs import program


def plain_pdf(text="The minutes"):
    text_pdf([text], out := BytesIO())
    return out.getvalue()


def signed_pdf(pair, pdf=None, **details):
    certificate, key = (pem.unarmor(text.encode())[2] for text in (pair.certificate_pem, pair.key_pem))
    signer = signers.SimpleSigner(
        x509.Certificate.load(certificate), keys.PrivateKeyInfo.load(key), SimpleCertificateStore()
    )
    writer = IncrementalPdfFileWriter(BytesIO(pdf or plain_pdf()))
    return signers.sign_pdf(writer, signers.PdfSignatureMetadata("Author", **details), signer).getvalue()


def text_in(pdf, *options):
    return " ".join(subprocess.check_output([program("pdftotext"), *options, "-", "-"], input=pdf).decode().split())


def signatures_in(pdf, folder):
    """Each signer's name, whether pdfsig finds the signature valid, and whether it covers the whole file."""
    (folder / "checked.pdf").write_bytes(pdf)
    report = subprocess.run(
        [program("pdfsig"), "-nocert", folder / "checked.pdf"], capture_output=True, text=True
    ).stdout
    return [
        (part.partition("Common Name: ")[2].splitlines()[0], "Signature is Valid" in part, "- Total document" in part)
        for part in report.split("Signature #")[1:]
        if "not signed" not in part
    ]


def attachments_in(pdf, folder):
    """By name, as Poppler saves them."""
    (folder / "carrier.pdf").write_bytes(pdf)
    saved = Path(tempfile.mkdtemp(dir=folder))
    subprocess.run([program("pdfdetach"), "-saveall", "-o", saved, folder / "carrier.pdf"], check=True)
    return {path.name: path.read_bytes() for path in saved.iterdir()}


def pictures_of(pdf, scale=2):
    with pypdfium2.PdfDocument(pdf) as document:
        return [page.render(scale).to_pil().convert("RGB") for page in document]


def qr_codes_in(picture):
    return [found.text for found in zxingcpp.read_barcodes(picture)]
