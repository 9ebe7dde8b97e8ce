from dataclasses import replace

import pytest

from portal.accounts.access import access_to
from portal.archives import fonds_templates
from portal.catalogue.models import Record
from portal.catalogue.reader import may_open
from portal.deposit.drafting import drafts
from portal.deposit.origins import How, Origin
from portal.deposit.sending import delivery
from portal.packages.vocabulary import RESTRICTED, Meaning
from tests.support.cataloguing import catalogued, update
from tests.support.deposits import draft, packages_in, ready_draft, settle, step, submit
from tests.support.needs import eventually
from tests.support.packages import case_file, document


def with_default(fonds, meaning, default):
    vocabulary = document().root.records[0].vocabulary
    fields = (replace(f, required=True, default=default) if f.meaning == meaning else f for f in vocabulary.fields)
    fonds_templates.add_vocabulary(None, fonds, replace(vocabulary, fields=tuple(fields)))


def test_a_deposit_is_in_the_catalogue_as_soon_as_it_is_archived(fonds, clerk, researcher, archivist, iarxiu):
    closed = {"Nòmina.pdf": {"classificacio_seguretat_acces": RESTRICTED}}
    deposit = settle(submit(ready_draft(clerk, fonds, case_file({"Nòmina.pdf": b"pay"}, documents=closed))))

    row = Record.objects.get(fonds=fonds, package_id=deposit.package_id)
    assert (str(row.access), row.series) == ("Restricted, because of Nòmina.pdf", "A100")
    assert (row.description["title"], row.description["producer"]) == ("Llicència d'obres", "Ajuntament")
    iarxiu.exchanges.clear()
    allowed = [may_open(access_to(user, fonds.pk), deposit.package_id) for user in (clerk, researcher, archivist)]
    assert (allowed, iarxiu.exchanges) == ([False, False, True], [])

    filed = list(Record.objects.values("package_id", "description", "series", "classification", "causes"))
    Record.objects.all().delete()
    update(fonds)
    assert list(Record.objects.values(*filed[0])) == filed


def test_a_deposit_is_never_archived_without_its_row(fonds, clerk, monkeypatch):
    deposit = settle(submit(draft(clerk, fonds)), until="processing")
    with monkeypatch.context() as patched:
        patched.setattr(delivery, "file_deposit", lambda *arguments: 1 / 0)
        eventually(lambda: step(deposit).error, "the attempt")
    deposit.refresh_from_db()
    assert (deposit.state, catalogued(fonds)) == ("processing", {})
    assert (settle(deposit).state, len(catalogued(fonds))) == ("archived", 1)


def test_an_adopted_package_is_filed_as_the_archive_describes_it(fonds, clerk, iarxiu):
    deposit = settle(submit(draft(clerk, fonds, titol="As drafted")), until="queued")
    iarxiu.drop_reply("OfflineUploadIngest")
    assert step(deposit).state == "recovering"
    (package_id,) = eventually(lambda: packages_in(fonds), "the package")
    iarxiu.change(package_id, "As drafted", "As archived")

    assert (settle(deposit).package_id, list(catalogued(fonds))) == (package_id, ["As archived"])


def test_a_template_that_loses_its_access_field_on_the_way_does_not_open_the_record(fonds, clerk, researcher):
    values = {"titol": "Sanció", "classificacio_seguretat_acces": RESTRICTED}
    deposit = settle(submit(draft(clerk, fonds, case_file=False, **values)), until="processing")
    vocabulary = deposit.template.vocabulary
    fields = tuple(field for field in vocabulary.fields if field.meaning != Meaning.ACCESS)
    fonds_templates.add_vocabulary(None, fonds, replace(vocabulary, fields=fields))

    deposit = settle(deposit)

    assert (deposit.state, may_open(access_to(researcher, fonds.pk), deposit.package_id)) == ("archived", False)
    update(fonds)
    assert catalogued(fonds) == {"Sanció": "restricted"}


@pytest.mark.parametrize(("is_ready", "classification"), [(False, "restricted"), (True, "none")])
def test_access_that_is_left_to_a_default_is_filed_as_the_archive_gets_it(fonds, clerk, is_ready, classification):
    """A ready package goes as it came, with no default."""
    with_default(fonds, Meaning.ACCESS, RESTRICTED)
    if is_ready:
        deposit = ready_draft(clerk, fonds, document(classificacio_seguretat_acces=None))
    else:
        deposit = draft(clerk, fonds, case_file=False)
        with drafts.editing(access_to(clerk, fonds.pk), deposit) as editing:
            editing.deposit.put("classificacio_seguretat_acces", [], Origin(How.DEFAULTED, 1))
    settle(submit(deposit))

    filed = catalogued(fonds)
    update(fonds, "--whole")
    assert (list(filed.values()), catalogued(fonds)) == ([classification], filed)


def test_what_a_default_adds_on_the_way_reaches_the_catalogue(fonds, clerk, background):
    background()
    with_default(fonds, Meaning.SERIES_CODE, "Z900")
    settle(submit(draft(clerk, fonds, case_file=False, codi_classificacio="")))
    background(minutes=15)
    assert Record.objects.get().series == "Z900"
