"""Several people at one fonds: what waits for whom, review as a conversation, standing in, and the register."""

import csv
import io
from datetime import timedelta

import pytest
from django.contrib.auth.models import Group
from django.contrib.sessions.models import Session
from django.core import mail
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone
from python_calamine import CalamineWorkbook

from portal.accounts.models import Membership, User
from portal.audit.models import Entry
from portal.deposit import jobs
from portal.deposit.models import Batch, Deposit, Reminder
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.deposits import archived_package, draft, packages_in, settle, step, submit
from tests.support.desk import ACCESS, Desk, Tab, set_defaults, sign_in_again, start, start_batch, words
from tests.support.needs import eventually
from tests.support.people import make_user, signed_in


def page(user, name, fonds, **query):
    return signed_in(user).get(reverse(f"deposit:{name}", args=[fonds.pk]), query)


def listed(user, name, fonds, **query):
    return [deposit.title for deposit in page(user, name, fonds, **query).context["page"]]


def home(user):
    return words(signed_in(user).get(reverse("home")))


@pytest.fixture
def waiting(clerk, reviewed):
    return settle(submit(draft(clerk, reviewed)))


def test_the_home_page_counts_what_waits_for_each_person(waiting, clerk, colleague, archivist, researcher, reviewed):
    settle(draft(clerk, reviewed, name="Fine"))
    settle(draft(clerk, reviewed, name="Wrong", data_obertura="soon"))

    assert "Needing attention 1 Drafts 2" in home(clerk)
    assert listed(clerk, "list", reviewed, show="attention") == ["Wrong"]
    assert ("Waiting for review 1" in home(archivist), "Drafts" in home(archivist)) == (True, False)
    assert not any("Waiting" in home(user) or "Drafts" in home(user) for user in (colleague, researcher))


def test_archivists_get_one_mail_a_day_at_most_for_all_their_fonds(waiting, clerk, archivist, make_fonds, run_jobs):
    other, group = make_fonds(review=True), Group.objects.create(name="Archive")
    Membership.objects.create(fonds=other, group=group, role="archivist")
    Membership.objects.create(fonds=other, user=clerk, role="clerk")
    archivist.groups.add(group)
    settle(submit(draft(clerk, other)))

    def remind():
        jobs.remind_archivists()
        run_jobs()
        return [(message.to, message.subject) for message in mail.outbox]

    assert remind() == [([archivist.email], "2 deposits wait for review")]
    assert f"/fonds/{other.pk}/review/" in mail.outbox[0].body
    settle(submit(draft(clerk, other, name="Another")))
    assert len(remind()) == 1
    Reminder.objects.update(sent_at=timezone.now() - timedelta(hours=25))
    assert len(remind()) == 2
    Reminder.objects.update(sent_at=None)
    Deposit.objects.update(state="draft")
    assert len(remind()) == 2


def test_the_queue_shows_and_filters_by_series_person_batch_and_access(waiting, colleague, archivist, reviewed):
    batch = Batch.objects.create(fonds=reviewed, owner=colleague)
    values = {
        "titol_serie_documental": "Actes",
        "data_obertura": "2001-02-03",
        "data_tancament": "2002-03-04",
        ACCESS: PUBLIC,
    }
    settle(submit(draft(colleague, reviewed, name="2001-7 Sessió", batch=batch, **values)))

    assert "2001-7A100 Actes03/02/2001 – 04/03/2002" in words(page(archivist, "review", reviewed))
    for query in (
        {"q": "SESSIO 2001/7"},
        {"series": "Actes"},
        {"owner": colleague.pk},
        {"batch": batch.pk},
        {"seen_by": "public"},
    ):
        assert listed(archivist, "review", reviewed, **query) == ["2001-7 Sessió"]
    assert listed(archivist, "review", reviewed, batch="9" * 30) == []


def test_an_amendment_says_what_changed_to_the_clerk_and_in_the_log(waiting, clerk, archivist, run_jobs):
    desk = Desk(waiting, archivist)
    for title in ("Ob", "Obres noves"):
        desk.edit(titol=title)
    desk.edit_file("acta.txt", **{ACCESS: RESTRICTED})
    desk.add({"plan.txt": b"A plan."})
    summary = desk.tab("summary")
    summary.press("Approve and send")
    desk.settle()
    run_jobs()

    said = [
        "archivist changed Title from “2024-0012 Obres” to “Obres noves”.",
        "archivist changed Access of “acta.txt” from nothing to “Restricted access”.",
        "archivist added plan.txt.",
    ]
    for text in (summary.words, Desk(waiting).tab().words, " ".join(mail.outbox[0].body.replace("\n-", "").split())):
        assert all(line in text for line in said)
        assert "“Ob”" not in text
    assert Entry.objects.filter(action="deposit.amended").order_by("pk")[0].details["changed"] == ["titol"]


def test_a_returned_deposit_keeps_its_reason_takes_a_reply_and_is_not_resent_unchanged(clerk, archivist, reviewed):
    batch = start_batch(clerk, set_defaults(reviewed))
    batch.add({"one/a.txt": b"1", "two/a.txt": b"2"})
    batch.tab("summary").press("Submit for review")
    one, two = map(Desk, batch.settle().values())
    for desk in (one, two):
        Desk(desk.target, archivist).tab().press("Return", reason="Where are the plans?")
        desk.settle()
        desk.tab().press("Save and check")
    one.tab().press("Save and check", reply="There are <none>.")
    one.settle()

    batch.client.post(batch.target.get_absolute_url(), {"action": "send"})

    assert [deposit.state for deposit in batch.settle().values()] == ["review", "returned"]
    assert "It stays behind until you change it or reply." in batch.tab().words
    for text in (Desk(one.target, archivist).tab().words, words(page(archivist, "review", reviewed)), one.tab().words):
        assert "Returned by archivist: Where are the plans? Reply: There are <none>." in text


def test_an_owner_hands_a_draft_to_a_colleague_who_finishes_it(clerk, colleague, researcher, fonds, run_jobs):
    desk, files = start(clerk, set_defaults(fonds)), {"a.txt": b"a", "b.txt": b"b"}
    desk.add(files, cut_after=1, folder="2024-1")
    assert "Choose a colleague who may deposit" in words(desk.tab().press("Hand over", colleague=researcher.pk))

    desk.tab().press("Hand over", colleague=colleague.pk)
    run_jobs()

    assert desk.client.get(desk.target.get_absolute_url()).status_code == 404
    assert (mail.outbox[0].to, desk.target.get_absolute_url() in mail.outbox[0].body) == ([colleague.email], True)
    theirs = Desk(desk.target, colleague)
    theirs.add(files, folder="2024-1")
    theirs.tab("summary").press("Send to the archive")
    assert archived_package(fonds, theirs.settle().package_id)[1] == files


def test_a_draft_that_is_handed_over_leaves_its_batch_and_still_misses_its_files(clerk, colleague, fonds):
    batch = start_batch(clerk, set_defaults(fonds))
    one = Desk(batch.add({"one/a.txt": b"a", "one/b.txt": b"b"}, cut_after=1)["one"])

    one.tab().press("Hand over", colleague=colleague.pk)
    batch.client.post(batch.target.get_absolute_url(), {"action": "discard"})

    assert "“b.txt” has not arrived." in str(one.settle().first_errors[0])


def test_a_batch_is_handed_over_without_what_has_been_submitted(clerk, colleague, fonds):
    batch = start_batch(clerk, set_defaults(fonds))
    deposits = batch.add({"one/a.txt": b"1", "two/a.txt": b"2", "three/a.txt": b"3"}, cut_after=2)
    settle(submit(deposits["one"]))

    batch.tab().press("Hand over", colleague=colleague.pk)

    theirs = Desk(Batch.objects.get(owner=colleague))
    assert (list(batch.settle()), list(theirs.settle())) == (["one"], ["two"])
    assert "three/a.txt" in theirs.tab().words


def test_deactivating_says_what_is_left_and_an_archivist_takes_it_over(waiting, clerk, archivist, site_admin, reviewed):
    start_batch(clerk, set_defaults(reviewed)).add({"one/a.txt": b"1", "two/a.txt": b"2"})
    person = Tab(signed_in(site_admin), reverse("administration:person", args=[clerk.pk]))
    assert "Drafts: 2 Submitted, not yet sent: 1" in person.words
    assert "clerk leaves 3 deposits unfinished." in words(person.press("Deactivate"))
    jobs.follow_up()
    assert "Left by people who no longer have access 3" in home(archivist)

    Tab(signed_in(archivist), reverse("deposit:unfinished", args=[reviewed.pk])).press("Take over all")

    assert set(Deposit.objects.values_list("owner__username", "state")) == {("archivist", "draft")}
    assert Entry.objects.filter(action="deposit.taken_over", actor="archivist").count() == 3
    assert settle(submit(Deposit.objects.get(pk=waiting.pk))).state == "archived"


def test_an_archivist_limited_to_descriptions_takes_nothing_over_and_is_handed_nothing(
    waiting, clerk, archivist, reviewed
):
    limited = make_user("limited", reviewed, "archivist", metadata_only=True)
    Desk(waiting, archivist).act("return", reason="No.")

    assert (
        Desk(waiting, limited).act("take-over").status_code == page(limited, "unfinished", reviewed).status_code == 403
    )
    assert Desk(waiting).act("hand-over", colleague=limited.pk).status_code == 200
    assert Deposit.objects.get().owner == clerk


def test_an_attempt_sent_under_the_last_owner_is_still_known_for_its_own(clerk, archivist, fonds, proxy):
    deposit = settle(submit(draft(clerk, fonds)), until="queued")
    proxy.drop_reply("OfflineUploadIngest")
    assert step(deposit).state == "recovering"
    Deposit.objects.update(state="refused", identity={})
    eventually(lambda: packages_in(fonds), "the package")

    Desk(deposit, archivist).act("take-over")

    assert [settle(submit(Deposit.objects.get())).package_id] == packages_in(fonds)


@pytest.fixture
def transfers(clerk, colleague, fonds):
    values = {
        "titol": "=Col·legi Sant Martí",
        "numero_expedient": "2019/044",
        "nom_productor": "Educació",
        ACCESS: PUBLIC,
    }
    old = settle(submit(draft(clerk, fonds, name="A", titol_serie_documental="Beques", **values)))
    Deposit.objects.filter(pk=old.pk).update(archived_at=timezone.now() - timedelta(days=400))
    settle(submit(draft(colleague, fonds, name="B")))
    draft(clerk, fonds, name="C")


def test_the_register_filters_by_date_series_and_producer_and_ignores_accents(transfers, clerk, archivist, fonds):
    school, last_month = ["=Col·legi Sant Martí"], timezone.localdate() - timedelta(days=30)
    queries = [
        {"q": "marti col.legi"},
        {"q": "2019-044"},
        {"series": "Beques"},
        {"producer": "Educació"},
        {"until": last_month},
    ]

    assert [listed(archivist, "register", fonds, **query) for query in queries] == [school] * 5
    assert listed(archivist, "register", fonds, since=last_month) == ["B"]
    assert (listed(archivist, "register", fonds), listed(clerk, "register", fonds)) == (["B", *school], school)
    assert "Enter a valid date" in words(page(archivist, "register", fonds, since="soon", export="csv"))


def test_the_register_exports_what_is_filtered_as_text(transfers, archivist, fonds):
    text, book = (
        page(archivist, "register", fonds, series="Beques", export=kind).getvalue() for kind in ("csv", "xlsx")
    )

    (row,) = csv.DictReader(io.StringIO(text.decode("utf-8-sig")))
    assert (row["Title"], row["File number"], row["Access"]) == ("'=Col·legi Sant Martí", "2019/044", "Public access")
    heads, cells = CalamineWorkbook.from_filelike(io.BytesIO(book)).get_sheet_by_index(0).to_python()
    assert cells[heads.index("Title")] == "=Col·legi Sant Martí"
    assert Entry.objects.filter(action="deposit.register_exported").count() == 2


def test_an_expired_session_says_so_and_returns_to_the_draft_with_the_edit_kept_and_nothing_sent(clerk, fonds):
    desk = Desk(settle(draft(clerk, fonds)))
    tab = desk.tab()
    Session.objects.all().delete()

    asked = tab.press("Check and send", **{"root-titol": "Typed meanwhile"})
    back = sign_in_again(desk.client, asked, "clerk")

    assert "Your session has ended." in words(asked)
    assert (back.request["PATH_INFO"], "What you had typed has been saved." in words(back)) == (tab.address, True)
    assert (desk.settle().title, desk.settle().state) == ("Typed meanwhile", "draft")


def test_a_files_page_keeps_its_edit_too(clerk, fonds):
    desk = Desk(settle(draft(clerk, fonds, **{ACCESS: PUBLIC})))
    tab = desk.tab("file", desk.target.files.get().pk)
    Session.objects.all().delete()

    sign_in_again(desk.client, tab.press("Save", **{f"file-{ACCESS}": RESTRICTED}), "clerk")

    assert not desk.settle().public


def test_what_one_person_typed_is_not_saved_by_the_next_to_sign_in(waiting, archivist, reviewed):
    desk = Desk(waiting, archivist)
    tab = desk.tab()
    Session.objects.all().delete()

    sign_in_again(
        desk.client,
        tab.press("Save and check", **{"root-titol": "Typed"}),
        make_user("other", reviewed, "archivist").username,
    )

    assert desk.settle().title == waiting.title


@pytest.mark.parametrize("referred", [True, False])
def test_any_other_form_leads_back_to_a_page_and_not_to_its_own_address(clerk, fonds, referred):
    desk = Desk(settle(draft(clerk, fonds)))
    Session.objects.all().delete()
    here = {"Referer": f"http://testserver{desk.target.get_absolute_url()}"} if referred else {}

    asked = desk.client.post(desk.url("add-files" if referred else "act"), headers=here, follow=True)

    assert sign_in_again(desk.client, asked, "clerk").request["PATH_INFO"] == desk.target.get_absolute_url()


def test_terms_are_shown_and_typed_in_the_readers_language(clerk, fonds):
    desk = Desk(settle(draft(clerk, fonds, case_file=False, name="acta.txt")))
    User.objects.update(language="de")

    deposit = desk.edit(tipus_document="vereinbarung", suport="Elektronisch", **{ACCESS: "Public access"})

    assert [deposit.values[name] for name in ("tipus_document", "suport", ACCESS)] == [
        ["Acord"],
        ["Electrònic"],
        [PUBLIC],
    ]
    tab = desk.tab()
    assert tab.page.get_element_by_id("id_root-tipus_document").value == "Vereinbarung"
    assert not [
        term
        for term in ("Unitat documental", "Electrònic", "Nivell", "Accés")
        if term in tab.words + str(tab.page.xpath("//input[@type='text']/@value"))
    ]


def test_a_kept_form_does_not_undo_a_later_restriction(clerk, archivist, reviewed):
    desk = start(clerk, set_defaults(reviewed))
    desk.add({"a.txt": b"a"}, folder="one")
    tab = desk.tab()
    Session.objects.all().delete()
    asked = tab.press("Check and submit", **{f"root-{ACCESS}": PUBLIC})
    elsewhere = Desk(desk.target)
    elsewhere.edit(**{ACCESS: RESTRICTED})

    sign_in_again(desk.client, asked, "clerk")

    assert not desk.settle().public


def test_removing_a_role_says_what_is_left_too(clerk, organisation_admin, fonds):
    draft(clerk, fonds)

    page = signed_in(organisation_admin).post(
        reverse("administration:revoke", args=[clerk.memberships.get().pk]), follow=True
    )

    assert "clerk leaves 1 deposit unfinished." in words(page)


def test_a_file_that_was_sent_after_the_session_ended_is_said_not_to_have_arrived(clerk, fonds):
    desk = Desk(settle(draft(clerk, fonds)))
    tab = desk.tab()
    Session.objects.all().delete()

    back = sign_in_again(desk.client, tab.press("Add", files=SimpleUploadedFile("late.txt", b"Late.")), "clerk")

    assert "the last thing that you sent did not arrive" in words(back)
