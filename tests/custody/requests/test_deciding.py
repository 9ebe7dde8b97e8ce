from functools import partial

import pytest
from django.urls import reverse

from portal.accounts.authority import NotAllowed
from portal.accounts.models import Role
from portal.audit.models import Entry
from portal.catalogue.models import ReaderGrant
from portal.custody import closing
from portal.custody.requests import deciding
from portal.packages.errors import InputError
from tests.support.consulting import link, text_of, tree_of
from tests.support.people import make_user, signed_in
from tests.support.together import together
from tests.test_list_queries import assert_constant


def press(client, page, step, **typed):
    (form,) = tree_of(page).xpath("//main//form")
    sent = {name: [value for key, value in form.form_values() if key == name] for name, _ in form.form_values()}
    return client.post(page.request["PATH_INFO"], sent | typed | {"step": step}, follow=True)


def test_an_archivist_finds_chooses_checks_and_grants(office, run_jobs, mailoutbox):
    payroll, pension, _ = office.archive("Payroll", "Pension", "Sanction")
    asked, client = office.ask(reference="payroll"), signed_in(office.archivist)
    home = client.get(reverse("home"))
    assert "Access requests 1" in text_of(home)
    page = client.get(link(client.get(link(home, "Access requests")), "payroll"))
    assert tree_of(page).xpath("//input[@name='record']/@value") == [payroll]
    assert "Choose between 1 and 50 records." in text_of(press(client, page, "check"))
    page = press(client, page, "find", record=payroll, q="pension", note="Do not publish names.")
    assert tree_of(page).xpath("//input[@name='record'][@checked]/@value") == [payroll]
    check = press(client, page, "check", record=[payroll, pension])
    assert text_of(check).count("The reader can open it, with its files.") == 2
    assert not ReaderGrant.objects.exists()
    assert text_of(press(client, check, "grant")).count("The reader can open it, with its files.") == 2
    assert "Nothing was changed" in text_of(press(client, check, "grant"))
    assert "Access requests" not in text_of(client.get(reverse("home")))

    reader = signed_in(office.reader)
    assert reader.get(link(reader.get(asked.get_absolute_url()), "Pension")).status_code == 200
    run_jobs()
    (message,) = mailoutbox
    assert "Do not publish names." in message.body
    assert "Pension" not in message.body
    logged = (
        Entry.objects.filter(action__startswith="request.").order_by("pk").values_list("action", "actor", "package")
    )
    assert list(logged) == [
        ("request.made", "researcher", ""),
        ("request.record_granted", "archivist", payroll),
        ("request.record_granted", "archivist", pension),
        ("request.granted", "archivist", ""),
    ]


def test_a_record_that_was_closed_after_the_check_is_shown_again_first(office):
    (payroll,), asked, client = office.archive("Payroll"), office.ask(), signed_in(office.archivist)
    page = client.get(reverse("custody:request-handle", args=[office.fonds.pk, asked.pk]))
    check = press(client, page, "check", record=payroll)
    closing.close(office.access(office.archivist), payroll, "It names a child.")
    again = press(client, check, "grant")
    assert "has changed since it was shown to you" in text_of(again)
    assert not ReaderGrant.objects.exists()
    press(client, again, "grant")
    assert ReaderGrant.objects.in_force().count() == 1


def test_nobody_decides_their_own_request_and_only_archivists_decide(office, clerk):
    own = office.ask(office.archivist)
    for user in (office.archivist, clerk):
        with pytest.raises(NotAllowed):
            deciding.refuse(office.access(user), own, "No.")
        with pytest.raises(NotAllowed):
            deciding.grant(office.access(user), own, office.terms("any"), "")
    assert "Access requests" not in text_of(signed_in(office.archivist).get(reverse("home")))


def test_terms_that_cannot_hold_are_refused_and_the_request_still_waits(office):
    (payroll,), asked = office.archive("Payroll"), office.ask()
    for package_ids, days, cause in (
        ([payroll], -1, "last day"),
        ([payroll], 6 * 365, "last day"),
        ([payroll, "another fonds' record"], 1, "changed or gone"),
        (map(str, range(51)), 1, "between 1 and 50"),
    ):
        with pytest.raises(InputError, match=cause):
            office.grant(*package_ids, asked=asked, days=days)
    with pytest.raises(InputError, match="Give a reason"):
        deciding.refuse(office.access(office.archivist), asked, " ")
    office.reader.memberships.all().delete()
    with pytest.raises(InputError, match="no longer has a role"):
        office.grant(payroll, asked=asked)
    asked.refresh_from_db()
    assert asked.is_waiting


@pytest.mark.django_db(transaction=True)
def test_of_two_archivists_at_once_only_one_decides(office):
    (payroll,), asked = office.archive("Payroll"), office.ask()
    other = office.access(make_user("other", office.fonds, Role.ARCHIVIST))
    outcomes = together(partial(office.grant, payroll, asked=asked), partial(deciding.refuse, other, asked, "No."))
    assert [error.code for error in outcomes if isinstance(error, Exception)] == ["request-answered"]
    asked.refresh_from_db()
    assert ReaderGrant.objects.count() == (asked.state == "granted")
    assert Entry.objects.filter(action__in=("request.granted", "request.refused")).count() == 1


def test_no_more_queries_are_made_for_more_requests(office):
    queue = reverse("custody:request-queue", args=[office.fonds.pk])
    assert_constant(office.archivist, queue, lambda name: office.ask(make_user(name, office.fonds), reference=name))
    assert_constant(office.reader, reverse("custody:requests"), lambda name: office.ask(reference=name))


def test_an_answer_quotes_the_reference_and_writes_dates_as_records_do(office, run_jobs, mailoutbox):
    asked = office.grant(*office.archive("Payroll"), asked=office.ask(reference="P&1/1950"))
    deciding.refuse(office.access(office.archivist), office.ask(reference="P&2/1950"), "No")
    run_jobs()
    granted, refused = sorted(message.body for message in mailoutbox)
    last_day = f"Last day of access: {asked.until:%d/%m/%Y}"
    assert granted.startswith(f"Reference: P&1/1950\n{last_day}")
    assert refused.startswith("Reference: P&2/1950\nReason: No")
    assert last_day in text_of(signed_in(office.reader).get(reverse("custody:requests")))
