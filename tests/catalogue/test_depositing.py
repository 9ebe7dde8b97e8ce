from dataclasses import replace

from portal.accounts.access import access_to
from portal.archives import fonds_templates
from portal.catalogue import filing
from portal.catalogue.models import Record
from portal.catalogue.reader import may_open
from portal.deposit.sending import delivery
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Meaning
from tests.support.cataloguing import catalogued, update
from tests.support.deposits import draft, packages_in, ready_draft, settle, step, submit
from tests.support.needs import eventually
from tests.support.packages import case_file, document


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


def test_access_that_is_left_to_a_default_is_read_from_the_archive(fonds):
    package = document(classificacio_seguretat_acces=None)
    (described,) = package.root.records
    access = replace(described.vocabulary.field_for(Meaning.ACCESS), required=True, default=RESTRICTED)
    described.vocabulary = replace(described.vocabulary, fields=(access,))
    filing.file_deposit(fonds, "blank", package)
    described.values[access.name] = [PUBLIC]
    filing.file_deposit(fonds, "chosen", package)

    assert dict(Record.objects.values_list("package_id", "classification")) == {"blank": "", "chosen": "public"}
