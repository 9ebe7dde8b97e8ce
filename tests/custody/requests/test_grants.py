"""What a grant gives, and each way in which it ends."""

from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from portal.accounts import memberships
from portal.audit.models import Entry
from portal.catalogue import jobs
from portal.catalogue.models import Record
from portal.custody import closing
from portal.exports.jobs import order_export
from portal.exports.models import Export
from portal.retrieval.bulk import order_zip
from portal.search.spreadsheets import export_all
from tests.support.cataloguing import update
from tests.support.consulting import package_url, search_url, text_of, through_proxy, titles
from tests.support.people import make_user, signed_in


def listed_by_vault(office):
    return [hit["title"] for hit in office.fonds.archive.find(office.fonds.identity(office.reader.username), None)]


def statuses(user, fonds, package_id):
    """Of its page and its ZIP."""
    client = signed_in(user)
    responses = [client.get(package_url(fonds, package_id, route)) for route in ("package", "download")]
    return [(response.getvalue(), response.status_code)[1] for response in responses]


def test_it_opens_the_chosen_record_to_that_reader_alone_and_outlasts_a_rebuild(office):
    payroll, pension = office.archive("Payroll", "Pension")
    office.grant(payroll, days=0)
    Record.objects.all().delete()
    update(office.fonds, "--whole")
    jobs.end_lapsed_grants()
    assert statuses(office.reader, office.fonds, payroll) == [200, 200]
    assert statuses(office.reader, office.fonds, pension) == [404, 404]
    assert statuses(make_user("another", office.fonds), office.fonds, payroll) == [404, 404]


def test_whoever_is_limited_to_descriptions_neither_gets_nor_gives_files(office):
    (payroll,) = office.archive("Payroll")
    office.grant(payroll, with_files=False)
    assert statuses(office.reader, office.fonds, payroll) == [200, 404]
    office.archivist.memberships.update(metadata_only=True)
    office.grant(payroll)
    assert statuses(office.reader, office.fonds, payroll) == [200, 404]
    office.archivist.memberships.update(metadata_only=False)
    office.grant(payroll)
    office.reader.memberships.update(metadata_only=True)
    assert statuses(office.reader, office.fonds, payroll) == [200, 403]


@pytest.mark.parametrize("ending", ["expired", "revoked", "closed", "no role"])
def test_from_its_end_it_gives_nothing_by_any_way_though_no_worker_runs(office, ending, run_jobs, monkeypatch):
    (payroll,), fonds, client = office.archive("Payroll"), office.fonds, signed_in(office.reader)
    asked = office.grant(payroll, days=0)
    order_zip(office.reader, [f"{fonds.pk}/{payroll}"])
    order = {"address": "q=", "format": "csv"}
    order_export([office.access(office.reader)], export_all, order, name="all.csv", mime="text/csv", description="All")
    run_jobs()
    assert titles(client.get(search_url(fonds), {"q": ""})) == ["Payroll"]
    downloads = [reverse("exports:download", args=[export.pk]) for export in Export.objects.filter(state="ready")]
    pages = [f"{search_url(fonds)}?q=&page=1", f"{package_url(fonds, payroll)}?page=1", asked.get_absolute_url()]

    def shown():
        files = [client.get(address) for address in downloads]
        given = [bool(file.getvalue()) and file.status_code == 200 for file in files]
        return given + ["Payroll" in client.get(address).text for address in pages]

    assert shown() == [True] * 5
    with through_proxy(fonds) as proxy:
        proxy.answer_html("SetRulings", times=None)  # So the vault still allows it, and the rule alone must not.
        if ending == "expired":
            tomorrow = timezone.localdate() + timedelta(days=1)
            monkeypatch.setattr(timezone, "localdate", lambda *arguments: tomorrow)
        elif ending == "revoked":
            signed_in(office.archivist).post(
                reverse("custody:request-end", args=[fonds.pk, asked.pk]), {"reason": "No"}
            )
        elif ending == "closed":
            closing.close(office.access(office.archivist), payroll, "It names a child.")
        else:
            memberships.revoke(None, office.reader.memberships.get())
        assert listed_by_vault(office) == ["Payroll"]
        assert shown() == [False] * 5

    jobs.end_lapsed_grants()
    run_jobs(ahead=60)
    assert listed_by_vault(office) == []
    assert Entry.objects.get(action="request.record_ended").details == {"user": "researcher", "ending": ending}
    memberships.grant(None, office.reader, fonds, "researcher")
    assert not Record.objects.visible_to(office.access(office.reader)).exists()


def test_a_closed_record_can_be_granted_and_ending_one_grant_leaves_another(office, run_jobs, mailoutbox):
    (payroll,) = office.archive("Payroll")
    closing.close(office.access(office.archivist), payroll, "It names a child.")
    first, _ = office.grant(payroll), office.grant(payroll)
    end = reverse("custody:request-end", args=[office.fonds.pk, first.pk])
    page = signed_in(office.archivist).post(end, {"reason": "Granted twice"}, follow=True)
    assert "still shows it to the reader, by their role or another grant" in text_of(page)
    assert statuses(office.reader, office.fonds, payroll) == [200, 200]
    run_jobs()
    assert sum("Granted twice" in message.body for message in mailoutbox) == 1


def test_the_archivist_hears_that_the_vault_could_not_be_told_and_it_catches_up(office, run_jobs):
    (payroll,) = office.archive("Payroll")
    with through_proxy(office.fonds) as proxy:
        proxy.answer_html("SetRulings", times=None)
        asked = office.grant(payroll)
        page = signed_in(office.archivist).get(reverse("custody:request-handle", args=[office.fonds.pk, asked.pk]))
    assert "keeps trying to tell the vault" in text_of(page)
    run_jobs(ahead=60)
    assert statuses(office.reader, office.fonds, payroll) == [200, 200]
