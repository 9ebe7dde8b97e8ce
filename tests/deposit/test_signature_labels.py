from cryptography.hazmat.primitives.serialization import Encoding
from django.urls import reverse

from portal.archives import trust
from portal.deposit.signature_results import meaning
from portal.packages.signatures.trust_sources import Sources
from portal.vault.trust import TrustKeeper
from tests.support.deposits import draft, settle, submit
from tests.support.exchange import eni_document
from tests.support.people import signed_in
from tests.support.signing import cms
from tests.support.trust import commission, list_server


def test_an_intact_signature_from_an_unknown_authority_is_labelled_just_that(clerk, fonds):
    deposit = settle(submit(draft(clerk, fonds, {"a.txt": b"a", "a.txt.p7m": cms(b"a")})))

    signature = deposit.files.get(name="a.txt.p7m")
    assert signature.signs.name == "a.txt"
    assert "intact, from an unknown authority" in str(deposit.signature_warning)
    for url in (deposit.get_absolute_url(), reverse("deposit:file", args=[fonds.pk, deposit.pk, signature.pk])):
        page = signed_in(clerk).get(url).text
        assert "Intact, from an unknown authority" in page
        assert "not valid" not in page
    assert "Revocation was not checked." in page


def test_a_stored_signature_is_paired_with_the_file_that_it_wraps(clerk, fonds):
    deposit = draft(clerk, fonds, {"a.txt": b"a", "a.txt.p7s": cms(b"a", detached=False)})
    assert deposit.files.get(name="a.txt.p7s").signs.name == "a.txt"


def test_a_signature_that_lies_beside_its_envelope_is_reported_once(clerk, fonds):
    deposit = settle(draft(clerk, fonds, {"decret.xml": eni_document(signature=cms(b"Resolved.\n"))}))
    signature = deposit.files.get(name__endswith=".p7s")
    assert [one.file for one in deposit.found_problems if one.code.startswith("signature")] == [signature.pk]
    assert [file for file in settle(submit(deposit)).files.all() if file.archive_verdict] == [signature]


def test_another_archives_refusal_is_not_put_down_to_an_unknown_authority():
    own = [{"integrity": "intact", "trusted": False, "standing": "unknown authority", "reason": None}]
    assert [meaning(own, built_in=ours) for ours in (True, False)] == ["unknown-authority", "untrusted"]
    assert meaning([own[0] | {"integrity": "broken"}], built_in=True) == "invalid"


def test_the_portal_and_the_vault_keep_the_lists_and_the_administrator_sees_their_state(settings, tmp_path, admin_user):
    (signers := tmp_path / "signers.pem").write_bytes(commission().certificate.public_bytes(Encoding.PEM))
    with list_server() as server:
        trust.refresh_if_due()
        assert server.asked == []
        settings.TRUSTED_LISTS, settings.TRUSTED_LIST_SIGNERS = f"{server.url}/eu.xml", str(signers)
        trust.refresh_if_due()
        trust.refresh_if_due()
        assert server.asked == ["/eu.xml", "/es.xml"]
        sources = Sources(lists=settings.TRUSTED_LISTS, list_signers=str(signers))
        keeper = TrustKeeper(sources, tmp_path / "lists.json")
        assert len(keeper.current().listed) == len(trust.current().listed) == 1
    assert len(TrustKeeper(sources, tmp_path / "lists.json").current().listed) == 1
    assert "ES, EU" in signed_in(admin_user).get(reverse("administration:dashboard")).text

    settings.TRUSTED_LISTS = str(tmp_path / "absent.xml")
    trust.refresh_if_due()
    assert not trust.current()
    assert "There is no such file." in signed_in(admin_user).get(reverse("administration:dashboard")).text
