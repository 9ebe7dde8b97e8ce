import subprocess

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12

from portal.archives.certificate_files import read_key_pair
from portal.packages.errors import InputError
from tests.support.certificates import PEM, elliptic_pair, key_pair, p12, private_key
from tests.support.needs import program

DER = serialization.Encoding.DER


@pytest.fixture
def pair():
    return key_pair("Town hall")


def locked_key(pair, form=serialization.PrivateFormat.PKCS8, encoding=PEM):
    return private_key(pair).private_bytes(encoding, form, serialization.BestAvailableEncryption(b"secret"))


def refusal(files, password=""):
    with pytest.raises(InputError) as raised:
        read_key_pair([file.encode() if isinstance(file, str) else file for file in files], password)
    return raised.value.code


def test_pkcs12_opens_with_any_password_or_none(pair):
    assert read_key_pair([p12(pair, "")]) == pair
    assert read_key_pair([p12(pair, "")], "not needed") == pair
    assert read_key_pair([p12(pair, " època ")], " e\u0300poca ") == pair


@pytest.mark.parametrize("cipher", ["PBE-SHA1-RC2-40", "PBE-SHA1-3DES"])
def test_old_pkcs12_files_are_read(pair, tmp_path, cipher):
    (tmp_path / "pair.pem").write_text(pair.key_pem + pair.certificate_pem)
    options = ["-export", "-legacy", "-certpbe", cipher, "-keypbe", "PBE-SHA1-3DES", "-passout", "pass:secret"]
    data = subprocess.check_output([program("openssl"), "pkcs12", *options, "-in", tmp_path / "pair.pem"])
    assert read_key_pair([data], "secret") == pair
    assert refusal([data], "wrong") == "password-wrong"


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "  \n"])
def test_pem_is_the_same_however_it_was_saved(pair, encoding, line_end):
    text = f"Bag Attributes\n{pair.key_pem}\n{pair.certificate_pem}".replace("\n", line_end)
    assert read_key_pair([text.encode(encoding)]) == pair


@pytest.mark.parametrize(
    ("form", "encoding"), [("PKCS8", PEM), ("TraditionalOpenSSL", PEM), ("PKCS8", DER)], ids=["pem", "old", "der"]
)
def test_a_protected_key_may_come_in_a_file_of_its_own(pair, form, encoding):
    files = [
        pair.certificate.public_bytes(encoding),
        locked_key(pair, getattr(serialization.PrivateFormat, form), encoding),
    ]
    assert read_key_pair(files, "secret") == pair
    assert (refusal(files), refusal(files, "wrong")) == ("password-missing", "password-wrong")


def test_the_keys_own_certificate_comes_first_in_a_chain(pair):
    issuer = key_pair("Stranger").certificate_pem
    read = read_key_pair([(issuer + pair.certificate_pem + pair.key_pem).encode()])
    assert read.certificate_pem == pair.certificate_pem + issuer


def test_each_fault_has_its_own_message(pair):
    keyless = pkcs12.serialize_key_and_certificates(None, None, pair.certificate, None, serialization.NoEncryption())
    elliptic = elliptic_pair()
    assert refusal([p12(pair)], "wrong") == "password-wrong"
    assert refusal([p12(pair)]) == "password-missing"
    assert refusal([pair.certificate_pem]) == refusal([keyless]) == "key-missing"
    assert refusal([pair.key_pem]) == "certificate-missing"
    assert refusal([pair.certificate_pem, key_pair("Stranger").key_pem]) == "key-mismatch"
    assert refusal([p12(key_pair("Expired", -1))], "secret") == "certificate-expired"
    assert refusal([elliptic.certificate_pem + elliptic.key_pem]) == "key-unsupported"
    assert refusal([bytes(300_000)]) == "certificate-too-large"
    for damaged in (b"", b"%PDF-1.7", p12(pair)[:900], pair.certificate_pem.replace("MII", "AAA")):
        assert refusal([damaged], "secret") == "certificate-unreadable"
