"""The preservation page, and the overview's line about it."""

from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from portal.accounts.access import access_to
from portal.accounts.models import Role
from portal.archives.models import Connection
from portal.preservation import losses
from portal.preservation.models import Backup, Comparison, Watch
from portal.retrieval.jobs import report_damage
from tests.support.consulting import put_one, text_of, tree_of
from tests.support.packages import document
from tests.support.people import make_user, signed_in

PAGE = "/administration/preservation/"


def figures(response):
    return [figure.text.strip() for figure in tree_of(response).xpath("//dl[@class='figures']//dd")]


def concerns(user):
    return " ".join(
        tree_of(signed_in(user).get(PAGE)).xpath("//main//*[contains(@class, 'alert-')][not(@hidden)]//text()")
    )


def check(vault):
    for copy in vault.service.copies:
        vault.service.verify_if_due(copy)


def test_one_copy_and_no_backup_is_a_warning_here_and_on_the_overview(archived, site_admin, listen, settings):
    settings.DATA_ELSEWHERE = []
    listen()
    page = signed_in(site_admin).get(PAGE)

    assert figures(page) == ["1", "1 of 1", "0 of 1", "Never"]
    for words in ("one copy of the records, and no backup", "No mail server is set", "24 bytes", "Plain Text File"):
        assert words in text_of(page)
    assert "one copy of the records" in signed_in(site_admin).get("/administration/").text


def test_the_overview_is_green_only_while_the_last_check_covers_every_record(vault, fonds, site_admin, listen):
    def line():
        listen()
        return text_of(signed_in(site_admin).get("/administration/")).partition("check of every byte")[2][:110]

    put_one(fonds, document())
    assert "Not checked yet" in line()
    check(vault)
    assert "Records covered: 1 of 1. All intact" in line()
    put_one(fonds, document())
    check(vault)
    assert "Records covered: 1 of 2. Not all checked" in line()

    signed_in(site_admin).post(PAGE)
    assert "A check is under way" in signed_in(site_admin).get(PAGE).text
    check(vault)
    assert "Records covered: 2 of 2. All intact" in line()

    stale = Watch.objects.get().stored_report | {"at": (timezone.now() - timedelta(days=1)).isoformat()}
    Watch.objects.update(stored_report=stale)
    assert "All intact" not in signed_in(site_admin).get("/administration/").text


def test_the_overview_names_no_file_of_a_damaged_record_and_drops_it_once_its_loss_is_recorded(
    archived, vault, fonds, archivist, site_admin, listen
):
    vault.storage.delete(vault.storage.object_of("acta.txt"))
    check(vault)
    report_damage(access_to(archivist, fonds.pk), archived.package_id, "", "")
    result = {"at": timezone.now().isoformat(), "packages": 1, "damaged": [f"{archived.package_id}: acta.txt changed"]}
    Connection.objects.update(stored_fixity=result)
    client = signed_in(site_admin)
    for _ in ("before the vault's report", "after it"):
        page = text_of(client.get("/administration/"))
        assert (f"Damage found {archived.package_id}" in page, "Damaged files" in page) == (True, True)
        assert "acta" not in page
        listen()

    losses.record_loss(site_admin, fonds, archived.package_id, "The disk failed.")
    listen()

    assert "Damage" not in text_of(client.get("/administration/"))


def test_it_says_how_far_behind_a_replica_is_and_where_only_to_a_site_administrator(
    disk, archived, vault, fonds, site_admin, organisation_admin, archivist, tmp_path
):
    vault.tend()
    disk.root.rename(tmp_path / "unplugged")
    put_one(fonds, document())
    vault.tend()
    ours = reverse("preservation:fonds", args=[fonds.pk])

    for user, address in ((site_admin, PAGE), (organisation_admin, PAGE), (archivist, ours)):
        page = signed_in(user).get(address)
        assert figures(page)[:2] == ["2", "1 of 2"]
        assert ["1 record behind" in page.text, "Unusable since" in page.text] == [True, True]
        assert (disk.location in page.text) == (user == site_admin)


def test_each_sees_their_own_records_and_only_an_archivist_a_title(
    archived, vault, fonds, make_fonds, site_admin, organisation_admin, archivist, run_jobs, listen
):
    theirs = put_one(make_fonds("elsewhere"), document(name="theirs.txt"))
    for name in ("acta.txt", "theirs.txt"):
        vault.storage.delete(vault.storage.object_of(name))
    signed_in(archivist).post(ours := reverse("preservation:fonds", args=[fonds.pk]))
    check(vault)
    listen()

    def shown(user, address=PAGE):
        page = signed_in(user).get(address)
        return figures(page)[0], *(words in page.text for words in (theirs, "Disciplinary", "Record its loss"))

    assert shown(site_admin) == ("2", True, False, True)
    assert shown(organisation_admin) == ("1", False, False, True)
    assert shown(archivist, ours) == ("1", False, True, False)
    assert Comparison.objects.get().fonds == fonds


@pytest.mark.parametrize(
    ("backups", "words"),
    [
        ([{}], "nothing needs your attention"),
        ([{"path": "/moved/away.zip"}], "no longer where it was written"),
        ([{"days": 8}], "more than a week old"),
        ([{"shares_disk": True}], "last backup is on the same disk"),
        ([{"days": 1}, {"stored_problem": {"text": "Full", "params": {}}}], "last backup failed"),
    ],
)
def test_a_backup_counts_only_while_it_is_recent_whole_and_elsewhere(fonds, settings, backups, words):
    settings.HAS_MAIL_SERVER = True
    for facts in map(dict, backups):
        Backup.objects.create(at=timezone.now() - timedelta(days=facts.pop("days", 0)), **{"path": __file__} | facts)

    assert words in concerns(make_user("admin", fonds, Role.ADMIN))
