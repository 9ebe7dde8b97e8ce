import io

import pytest
from django.core.files.storage import default_storage
from reportlab.pdfgen.canvas import Canvas

from portal.archives.models import Fonds
from portal.deposit.models import Deposit
from portal.packages.messages import Message
from portal.packages.vocabulary import RESTRICTED, Field, Meaning, Template, Vocabulary
from tests.support import packages
from tests.support.deposits import describe, draft, packages_in, settle, submit
from tests.support.desk import ACCESS
from tests.support.people import signed_in


def pdf(**options):
    canvas = Canvas(out := io.BytesIO(), **options)
    canvas.drawString(10, 10, "Minutes")
    canvas.save()
    return out.getvalue()


def found(deposit):
    """Each problem's code, the field or file that it links to, and whether it blocks."""
    deposit = settle(deposit)
    names = dict(deposit.files.values_list("pk", "name"))
    return {(p.code, p.field or names.get(p.file, ""), not p.warning) for p in deposit.found_problems}


def test_everything_that_is_wrong_is_found_at_once_and_linked(clerk, fonds):
    files = {
        "locked.pdf": pdf(encrypt="secret"),
        "torn.pdf": pdf()[:300] + b"\n%%EOF\n",
        "nil.txt": b"",
        "odd": b"\x01\x02\xfe",
    }
    wrong = {"titol": "", "classificacio_seguretat_acces": "secret", "data_tancament": "1900-01-01"}

    assert found(draft(clerk, fonds, files, **wrong)) == {
        *(("value", name, True) for name in wrong),
        ("pdf-encrypted", "locked.pdf", False),
        ("pdf-unreadable", "torn.pdf", False),
        ("file-empty", "nil.txt", False),
        ("format-unknown", "odd", False),
    }


def test_formats_and_sizes_are_held_against_the_fonds_own_rules(clerk, fonds):
    deposit = draft(clerk, fonds, {"a.pdf": pdf(), "b.txt": b"text\n", "c.txt": b"text\n" * 1000})
    Fonds.objects.update(accepted_formats=["x-fmt/111"], max_file_bytes=4000, max_package_bytes=5000)

    assert found(deposit) == {
        ("format-refused", "a.pdf", True),
        ("file-too-large", "c.txt", True),
        ("package-too-large", "", True),
    }


@pytest.mark.parametrize("preservation", [False, True])
def test_a_broken_signature_blocks_only_where_evidence_is_to_be_preserved(clerk, fonds, preservation):
    document, signature = sorted(packages.sample("document-cades-detached").files(), key=lambda file: bool(file.signs))
    files = {"a.pdf": packages.content_of(document) + b"\n", "a.pdf.p7s": packages.content_of(signature)}
    files["b.asics"] = packages.zip_of({"META-INF/signature.p7s": files["a.pdf.p7s"], "a.pdf": b"other"})
    deposit = draft(clerk, fonds, files)
    Deposit.objects.update(preservation=preservation)

    assert {("signature-broken", "a.pdf.p7s", preservation), ("signature-broken", "b.asics", False)} <= found(deposit)


def test_a_duplicate_tells_a_clerk_nothing_of_a_package_that_they_may_not_read(clerk, archivist, fonds):
    secret = settle(submit(draft(archivist, fonds, titol="Disciplinary file")))

    twins = [settle(draft(user, fonds)) for user in (clerk, archivist)]

    for_clerk, for_archivist = (signed_in(twin.owner).get(twin.get_absolute_url()).text for twin in twins)
    assert "This is a duplicate" in for_clerk
    assert "Disciplinary" not in for_clerk
    assert (secret.package_id in for_clerk, secret.package_id in for_archivist) == (False, True)


def test_a_package_that_only_looks_alike_is_no_duplicate(clerk, fonds):
    settle(submit(draft(clerk, fonds)))

    assert found(draft(clerk, fonds, unitat_productora="Another office")) == {("deposited-before", "", False)}


def test_a_copy_that_the_portal_has_lost_is_named_and_not_sent(clerk, fonds):
    deposit = settle(submit(draft(clerk, fonds)), until="queued")
    default_storage.delete(deposit.files.get().pieces[0][0])

    assert (settle(deposit).obstacle.code, packages_in(fonds)) == ("file-lost", [])


def test_any_vocabularys_rules_hold_with_no_standard_field_in_it(clerk, fonds, monkeypatch):
    fields = (
        Field("f1", Message("Name"), meaning=Meaning.TITLE, required=True, max_length=5),
        Field("f2", Message("Shelf"), pattern="[A-Z]{2}"),
        Field("f3", Message("Office"), read_only=True, default="Registry"),
    )
    template = Template("urn:test", Message("Form"), Vocabulary("urn:test:v", Message("Form"), fields))
    monkeypatch.setattr(Fonds, "templates", (template,))

    deposit = draft(clerk, fonds, case_file=False, f1="Too long", f2="a1", f3="Mine")

    assert found(deposit) == {("value", "f1", True), ("value", "f2", True)}
    assert found(describe(deposit, f1="Acta", f2="AB")) == set()
    assert deposit.values == {"f1": ["Acta"], "f2": ["AB"], "f3": ["Registry"], ACCESS: [RESTRICTED]}
