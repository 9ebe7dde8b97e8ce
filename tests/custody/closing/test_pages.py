import csv
import io
from datetime import date, timedelta

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse

from portal.accounts.access import access_to
from portal.accounts.models import User
from portal.audit.models import Entry
from portal.catalogue import grants
from portal.catalogue.models import Decision
from portal.catalogue.reader import Opened, may_open
from portal.custody import closing
from portal.deposit import register
from portal.deposit.checking.earlier import RESTRICTED_ELSEWHERE
from portal.exports.models import Export
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from portal.retrieval import bulk
from tests.custody.closing.acting import access, url
from tests.support import deposits
from tests.support.cataloguing import catalogue_old, update
from tests.support.consulting import link, package_url, put_one, run_as, search_url, text_of, titles, tree_of
from tests.support.packages import case_file, document
from tests.support.people import make_user, signed_in

REASON = "Names a <b>child</b>"


def published(clerk, fonds, **more):
    return deposits.settle(deposits.submit(deposits.draft(clerk, fonds, classificacio_seguretat_acces=PUBLIC, **more)))


def test_one_step_ends_all_that_a_reader_had_and_only_archivists_learn_why(
    fonds, archivist, researcher, site_admin, run_jobs
):
    package_id = put_one(fonds, document(titol="Minutes"))
    reader, keeper, kept = signed_in(researcher), signed_in(archivist), {"q": "", "page": 1}
    granted = signed_in(make_user("reader", fonds, archive_groups=["keepers"]))
    grants.add(site_admin, fonds, "keepers")
    assert titles(reader.get(search_url(fonds), kept)) == ["Minutes"]
    reader.post(reverse("retrieval:bulk"), {"package": f"{fonds.pk}/{package_id}"})
    run_jobs()
    had = [package_url(fonds, package_id, route) for route in ("package", "download")]
    had += [f"{had[0]}?page=1", link(reader.get(reverse("exports:list")), "Download")]
    for address in (*had, f"{search_url(fonds)}?q=&page=1", reverse("search:everywhere") + "?q="):
        response = reader.get(address)
        assert (response.status_code, "no-store" in response["Cache-Control"]) == (200, True), address

    (action,) = tree_of(keeper.get(had[0])).xpath("//form[.//textarea[@name='reason']]/@action")
    said = text_of(keeper.post(action, {"reason": REASON, "until": "2099-01-31"}, follow=True))
    assert all(words in said for words in ("Closed until", "2099", "The archive is being told.", REASON))
    assert [reader.get(address).status_code for address in had] == [404] * len(had)
    assert titles(reader.get(search_url(fonds), kept)) == []

    run_jobs()
    assert all(words in text_of(keeper.get(had[0])) for words in ("The archive has been told.", REASON))
    theirs = text_of(granted.get(had[0]))
    assert ("Restricted access" in theirs, "child" in theirs) == (True, False)
    logged = Entry.objects.get(action="record.closed")
    assert (logged.actor, logged.package, logged.details) == ("archivist", package_id, {"until": "2099-01-31"})


def test_what_is_being_made_at_that_moment_is_not_handed_over(fonds, keeper, researcher, run_jobs, monkeypatch):
    reader, make = signed_in(researcher), Opened.zip

    def closed_meanwhile(opened, **terms):
        download = make(opened, **terms)
        closing.close(keeper, opened.package.id, "A mistake")
        return download

    monkeypatch.setattr(Opened, "zip", closed_meanwhile)
    assert reader.get(package_url(fonds, put_one(fonds, document(titol="One")), "download")).status_code == 404

    bulk.order_zip(researcher, [f"{fonds.pk}/{put_one(fonds, document(titol='Two'))}"])
    run_jobs()
    assert Decision.objects.closed().count() == 2
    assert reader.get(reverse("exports:download", args=[Export.objects.get().pk])).status_code == 404


def test_a_clerk_closes_their_own_deposit_which_then_says_so_and_guards_its_files(fonds, clerk, colleague, archivist):
    deposit, client = published(clerk, fonds), signed_in(clerk)
    address = url("close", fonds, deposit.package_id)
    assert address in tree_of(client.get(deposit.get_absolute_url())).xpath("//form/@action")
    assert signed_in(colleague).post(address, {"reason": "Not mine"}).status_code == 404
    with pytest.raises(CommandError, match="Only an archivist can give"):
        access(clerk, fonds, deposit.package_id, "--close", "--until", "2099-01-01")

    assert "The record is closed." in text_of(client.post(address, {"reason": REASON}, follow=True))
    page = text_of(client.get(deposit.get_absolute_url()))
    assert ("Restricted access" in page, "Public access" in page, "child" in page) == (True, False, False)
    with pytest.raises(CommandError, match="Only an archivist"):
        access(clerk, fonds, deposit.package_id, "--open")

    keeper, out = access_to(archivist, fonds.pk), io.BytesIO()
    register.export(keeper, register.entries(keeper), out, "csv")
    assert [row["Access"] for row in csv.DictReader(io.StringIO(out.getvalue().decode("utf-8-sig")))] == [
        "Restricted access"
    ]
    assert [register.entries(keeper).by_access(public=public).count() for public in (True, False)] == [0, 1]
    anew = deposits.settle(deposits.draft(colleague, fonds, name="Another title", classificacio_seguretat_acces=PUBLIC))
    assert RESTRICTED_ELSEWHERE in [problem.code for problem in anew.found_problems]

    access(archivist, fonds, deposit.package_id, "--close", "--until", "2099-01-01")
    assert access(clerk, fonds, deposit.package_id, "--close")["until"] == "2099-01-01"


def test_opening_names_the_restricted_documents_and_a_stale_page_opens_nothing(fonds, keeper, archivist, researcher):
    files, closed = {"plan.txt": b"plan", "medical.txt": b"medical"}, {"classificacio_seguretat_acces": RESTRICTED}
    package_id = put_one(fonds, case_file(files, documents={"medical.txt": closed}))
    client, address, reader = signed_in(archivist), url("open", fonds, package_id), access_to(researcher, fonds.pk)

    def confirming(page):
        return {"reason": "Consent given", "token": tree_of(page).xpath("//input[@name='token']/@value")[0]}

    shown = client.get(address)
    assert tree_of(shown).xpath("//*[contains(@class, 'alert-warning')]//li/text()") == ["medical.txt"]
    closing.close(keeper, package_id, "Consent withdrawn")
    for data in ({"reason": "No page"}, confirming(shown)):
        again = client.post(address, data)
        assert ("has changed since it was shown" in text_of(again), may_open(reader, package_id)) == (True, False)

    assert "The record is open." in text_of(client.post(address, confirming(again), follow=True))
    assert may_open(reader, package_id)
    assert "but the record has been opened" in text_of(client.get(package_url(fonds, package_id)))


def test_the_command_reports_the_archive_and_refuses_bad_input_without_a_change(fonds, archivist, researcher):
    package_id, yesterday = put_one(fonds, document()), str(date.today() - timedelta(days=2))
    for user, given, cause in [
        (archivist, (package_id, "--close", "--until", "31/01/2099"), "Write YYYY-MM-DD"),
        (archivist, (package_id, "--close", "--until", yesterday), "has passed"),
        (archivist, (package_id, "--open", "--until", "2099-01-31"), "goes with --close"),
        (archivist, (package_id, "--close", "--reason", " "), "Give a reason"),
        (archivist, (package_id, "--close", "--reason", "x" * 2001), "2000 characters"),
        (archivist, (f"{package_id}0", "--close"), "(?i)no such|not found|no record|no package"),
        (researcher, (package_id, "--close"), "Only an archivist, or the clerk"),
        (make_user("limited", fonds, "archivist", metadata_only=True), (package_id, "--open"), "limited to desc"),
    ]:
        with pytest.raises(CommandError, match=cause):
            access(user, fonds, *given)
    assert not Decision.objects.exists()

    for flag, applied in (("--close", "restricted"), ("--open", "public"), ("--open", "public")):
        said = access(archivist, fonds, package_id, flag)
        assert (said["access"], said["archive"]["state"]) == (applied, "told")
        update(fonds)
        assert f'"access": "{applied}"' in run_as(archivist, fonds, "show", package_id, "--json")


def test_archivists_are_mailed_a_link_when_a_clerk_closes_a_record(fonds, clerk, keeper, run_jobs, mailoutbox):
    User.objects.filter(pk=keeper.user.pk).update(email="keeper@example.org")
    deposit = published(clerk, fonds)
    run_jobs()
    mailoutbox.clear()
    for who in (access_to(clerk, fonds.pk), access_to(clerk, fonds.pk), keeper):
        closing.close(who, deposit.package_id, REASON)
    run_jobs()

    (sent,) = mailoutbox
    assert (sent.to, url("close", fonds, deposit.package_id) in sent.body) == (["keeper@example.org"], True)
    assert not any(words in sent.subject + sent.body for words in ("child", deposit.title))


def test_the_portals_own_copy_of_a_closed_record_goes_by_the_rule(fonds, clerk, archivist, keeper, site_admin):
    deposit = published(clerk, fonds)
    page, content = (
        reverse(f"deposit:{route}", args=[fonds.pk, deposit.pk, deposit.files.get().pk])
        for route in ("file", "file-content")
    )

    def gets(user):
        client = signed_in(user)
        return content in client.get(page).text, b"Minutes of the meeting" in client.get(content).getvalue()

    assert gets(clerk) == (True, True)
    closing.close(access_to(clerk, fonds.pk), deposit.package_id, "Why")
    assert (gets(clerk), gets(archivist)) == ((False, False), (True, True))
    closing.open(keeper, deposit.package_id, "Consent")
    assert gets(clerk) == (True, True)
    closing.close(keeper, deposit.package_id, "Why")
    clerk.memberships.update(archive_groups=["keepers"])
    grants.add(site_admin, fonds, "keepers")
    assert gets(clerk) == (True, True)


def test_archivists_have_a_list_of_what_is_closed(fonds, keeper, clerk):
    names, client = [f"Record {number:02}" for number in range(52)], signed_in(keeper.user)
    address = link(client.get(reverse("custody:due", args=[fonds.pk])), "Closed records")
    catalogue_old(fonds, "P", [*names, "Only restricted"])
    assert "No record is closed" in client.get(address).text
    closing.close_many(keeper, dict.fromkeys(names), REASON).require_all()
    closing.open(keeper, names[1], "Consent")
    pages = [client.get(address, {"page": number}) for number in (1, 2)]
    listed = [tree_of(page).xpath("//ul[@class='rows']//a/text()") for page in pages]
    assert listed == [names[:1:-1], names[:1]]
    assert REASON in text_of(pages[1])
    assert url("open", fonds, names[0]) in client.get(link(pages[1], names[0])).text
    assert signed_in(clerk).get(address).status_code == 403


def test_a_clerk_is_told_that_it_was_closed_already(fonds, clerk):
    package_id, who = published(clerk, fonds).package_id, ("--as", clerk.username, "--fonds", fonds.full_reference)
    for is_repeated in (False, True):
        said = io.StringIO()
        call_command("access", package_id, "--close", "--reason", "Why", *who, stdout=io.StringIO(), stderr=said)
        assert ("closed already" in said.getvalue()) == is_repeated
    page = signed_in(clerk).post(url("close", fonds, package_id), {"reason": "Again"}, follow=True)
    assert "your reason was not kept" in text_of(page)
