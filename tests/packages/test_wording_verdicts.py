from cryptography.hazmat.primitives.serialization import Encoding

from portal.packages.formats import identify
from portal.packages.signatures import Standing, check_signatures
from portal.packages.signatures.trust_sources import Held, Sources, refresh
from tests.support.signing import authority, cms, issue
from tests.support.trust import national_list


def test_a_detached_signature_that_does_not_match_may_belong_to_another_file(tmp_path):
    (signature := tmp_path / "decret.txt.p7s").write_bytes(cms(b"another"))
    (signed := tmp_path / "decret.txt").write_bytes(b"decree")
    (check,) = check_signatures(signature, signed=signed)
    assert (check.integrity, "belongs to another file" in str(check.reason)) == ("broken", True)


def test_expiry_is_told_though_the_authority_is_unknown(tmp_path):
    signer = issue("Former secretary", authority(), expired=True)
    (path := tmp_path / "a.p7m").write_bytes(cms(b"a", signer, detached=False))
    (check,) = check_signatures(path)
    assert check.standing == Standing.UNKNOWN_AUTHORITY
    assert f"expired on {signer.certificate.not_valid_after_utc.date()}" in str(check.reason)


def test_a_signature_written_as_text_fits_its_extension(tmp_path):
    pem, path = cms(b"a", encoding=Encoding.PEM), tmp_path / "file"
    for content, mismatch in ((pem, False), (b"".join(pem.splitlines(True)[1:-1]), False), (b"Dear Sir,\n", True)):
        path.write_bytes(content)
        assert identify(path, "a.txt.p7s").mismatch == mismatch


def test_a_list_by_an_unknown_signer_names_the_setting(tmp_path):
    (path := tmp_path / "es.xml").write_bytes(national_list())
    (problem,) = refresh(Sources(lists=str(path)), Held()).problems
    assert "TRAMESA_TRUSTED_LIST_SIGNERS" in str(problem)
