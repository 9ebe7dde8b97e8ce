"""Making PDFs for the vault, and reading the ones that it makes with Poppler."""

import subprocess
from io import BytesIO

from asn1crypto import keys, pem, x509
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import signers
from pyhanko_certvalidator.registry import SimpleCertificateStore

from portal.packages.pdf import text_pdf
from tests.support.needs import program


def plain_pdf(text="The minutes"):
    text_pdf([text], out := BytesIO())
    return out.getvalue()


def signed_pdf(pair, **details):
    certificate, key = (pem.unarmor(text.encode())[2] for text in (pair.certificate_pem, pair.key_pem))
    signer = signers.SimpleSigner(
        x509.Certificate.load(certificate), keys.PrivateKeyInfo.load(key), SimpleCertificateStore()
    )
    writer = IncrementalPdfFileWriter(BytesIO(plain_pdf()))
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
