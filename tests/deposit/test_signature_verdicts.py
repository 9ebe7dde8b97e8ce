"""One verdict, in the same words, from the draft to the evidence report."""

import pytest
from cryptography.hazmat.primitives.serialization import Encoding
from django.core.management import CommandError, call_command
from django.urls import reverse

from portal.accounts.access import access_to
from portal.archives import trust
from portal.deposit import jobs, receipt
from portal.deposit.drafting import drafts, removal
from portal.deposit.management.commands import deposit as command
from portal.deposit.models import Batch, Deposit
from portal.deposit.models.described import ACCESS
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.consulting import package_url
from tests.support.deposits import SERIES, describe, draft, run_deposit, settle, submit, write_tree
from tests.support.desk import set_defaults, words
from tests.support.people import signed_in
from tests.support.signing import authority, cms, plain_pdf, secretary, signed_pdf
from tests.support.trust import commission, crl, list_server
from tests.vault.pdfs import text_in

SIGNED = {"a.txt": b"a", "a.txt.p7s": cms(b"a")}


@pytest.fixture
def roots(tmp_path):
    (path := tmp_path / "roots.pem").write_bytes(authority().certificate.public_bytes(Encoding.PEM))
    return str(path)


def codes(deposit):
    return [one.code for one in settle(deposit).found_problems if one.code.startswith(("signature", "namesake"))]


def test_a_draft_is_checked_again_once_the_revocation_data_is_found(clerk, fonds, settings, roots, tmp_path):
    settings.TRUST_ROOTS, settings.REVOCATION_DATA = roots, str(tmp_path / "mistyped.crl")
    deposit = settle(draft(clerk, fonds, SIGNED))
    jobs.follow_trust()
    assert (codes(deposit), settle(deposit).version) == ([], deposit.version)
    page = words(signed_in(clerk).get(deposit.get_absolute_url()))
    assert "Intact and trusted Town secretary" in page
    assert "Revocation was not checked." in page

    (tmp_path / "right.crl").write_bytes(crl(secretary()))
    settings.REVOCATION_DATA = str(tmp_path / "right.crl")
    jobs.follow_trust()
    assert codes(deposit) == ["signature-revoked"]
    summary = words(signed_in(clerk).get(reverse("deposit:summary", args=[fonds.pk, deposit.pk])))
    assert "Broken or revoked signatures “a.txt.p7s” is signed by Town secretary." in summary
    assert "ask the signer for a new one" in summary


def test_the_command_checks_by_its_own_settings_though_a_worker_took_the_turn(
    clerk, fonds, settings, roots, tmp_path, monkeypatch
):
    take = command.take_due_turns

    def by_a_worker(rows):
        settings.TRUST_ROOTS = ""
        take(rows)
        settings.TRUST_ROOTS = roots

    monkeypatch.setattr(command, "take_due_turns", by_a_worker)
    (result,), _ = run_deposit(clerk, fonds, write_tree(tmp_path / "2024-0001 Obres", SIGNED), "--check", **SERIES)
    assert result["state"] == "valid"
    assert [line for line in result["problems"] if "signature" in line] == []


def test_a_broken_signature_is_named_in_the_same_words_everywhere(clerk, archivist, fonds):
    altered = signed_pdf(plain_pdf()).replace(b"(Minutes)", b"(Minuses)")
    deposit = settle(submit(draft(clerk, fonds, {**SIGNED, "altered.pdf": altered})))
    broken, unknown = "Broken Town secretary", "Intact, from an unknown authority Town secretary"
    client, record = signed_in(archivist), package_url(fonds, deposit.package_id)

    page = words(client.get(deposit.get_absolute_url()))
    assert (broken in page, unknown in page, "by the archive" in page) == (True, True, False)
    assert "Broken or revoked signatures A signature in “altered.pdf” is broken." in page
    contents, history = words(client.get(record)).split("Preservation history")
    assert (broken in contents, unknown in contents) == (True, True)
    assert contents.count("may not be what was signed") == 1
    assert (f"altered.pdf: {broken}" in history, f"a.txt.p7s: {unknown}" in history) == (True, True)
    assert "Broken or revoked signatures altered.pdf" in " ".join(text_in(receipt.render([deposit]), "-raw").split())
    report = client.get(reverse("retrieval:download", args=[fonds.pk, deposit.package_id]), {"form": "evidence"})
    opening = " ".join(text_in(report.getvalue(), "-raw").split()).partition("Integrity:")[0]
    assert "altered.pdf Broken" in opening

    client.cookies["django_language"] = "de"
    for url in (deposit.get_absolute_url(), record):
        page = words(client.get(url))
        assert "Ungültig Town secretary" in page
        assert ("The content has changed" in page, "The signature is intact" in page) == (False, False)


def test_a_missing_list_is_named_as_the_cause_and_can_be_tried_again(
    clerk, fonds, settings, tmp_path, admin_user, run_jobs
):
    (signers := tmp_path / "signers.pem").write_bytes(commission().certificate.public_bytes(Encoding.PEM))
    with list_server() as server:
        settings.TRUSTED_LISTS, settings.TRUSTED_LIST_SIGNERS = f"{server.url}/eu.xml", str(signers)
        national = server.files.pop("/es.xml")
        trust.refresh_if_due()
        deposit = settle(draft(clerk, fonds, SIGNED))
        assert "a trusted list could not be loaded" in words(signed_in(clerk).get(deposit.get_absolute_url()))

        server.files["/es.xml"], url = national, reverse("administration:trusted_lists")
        assert url in signed_in(admin_user).get(reverse("administration:dashboard")).text
        assert "being loaded again" in signed_in(admin_user).post(url, follow=True).text
        run_jobs()
    jobs.follow_trust()
    assert codes(deposit) == []


def test_serve_names_unreadable_roots_before_it_starts_anything(settings, tmp_path, monkeypatch):
    settings.TRUST_ROOTS = str(tmp_path / "absent.pem")
    monkeypatch.setattr("portal.operations.embedded.listen", lambda port: pytest.fail("It went on."))
    with pytest.raises(CommandError, match=r"absent\.pem” cannot be read as trusted certificates"):
        call_command("serve")


def test_a_signed_document_named_like_a_restricted_one_is_not_opened_in_silence(clerk, fonds):
    files = {"factura.pdf": plain_pdf(), "factura.p7m": cms(b"The same invoice", detached=False)}
    case = settle(draft(clerk, set_defaults(fonds, PUBLIC), files))
    assert case.public
    pdf = case.files.get(name="factura.pdf")
    with drafts.editing(access_to(clerk, fonds.pk), case) as editing:
        editing.describe_documents({pdf.pk: {ACCESS: [RESTRICTED]}})
    assert (case.files.get(name="factura.p7m").signs, settle(case).public) == (None, False)
    with drafts.editing(access_to(clerk, fonds.pk), case) as editing:
        removal.remove(editing, case.files.get(pk=pdf.pk))
    assert "namesake-restricted" in codes(case)

    batch = Batch.objects.create(fonds=fonds, owner=clerk)
    plain, signed = (draft(clerk, fonds, {n: files[n]}, name=n, case_file=False, batch=batch) for n in files)
    settle(plain)
    assert "namesake-restricted" not in codes(signed)
    settle(describe(Deposit.objects.get(pk=plain.pk), **{ACCESS: RESTRICTED}))
    assert "namesake-restricted" in codes(signed)
