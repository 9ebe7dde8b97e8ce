import re
from datetime import timedelta
from uuid import uuid4

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from portal.accounts.models import Role, User
from portal.audit.models import Entry
from portal.custody import mailing
from portal.custody.models import AccessRequest, RequestMail
from portal.custody.requests import asking, deciding
from portal.packages.errors import InputError
from tests.support.consulting import link, package_url, search_url, text_of, through_proxy, tree_of
from tests.support.people import make_user, signed_in


def send(client, fonds, **said):
    form = {"token": uuid4(), "purpose": "A thesis"} | said
    return client.post(reverse("custody:request-ask", args=[fonds.pk]), form, follow=True)


def test_a_search_an_empty_result_and_a_missing_record_lead_to_the_form(fonds, researcher):
    client = signed_in(researcher)
    assert link(client.get(search_url(fonds)), "Ask for a record") == reverse("custody:request-ask", args=[fonds.pk])
    (address,) = tree_of(client.get(search_url(fonds), {"q": "Mill & weir"})).xpath("//*[@class='empty']//a/@href")
    assert tree_of(client.get(address)).xpath("//textarea[@name='need']")[0].text.strip() == "Mill & weir"
    form = client.get(link(client.get(package_url(fonds, "a:b&c")), "Ask for a record"))
    assert tree_of(form).xpath("//input[@name='reference']/@value") == ["a:b&c"]
    assert link(client.get(reverse("reference:ark", args=["12345/none"])), "Ask for a record") == "/requests/"
    assert "Ask for a record" not in text_of(client.get("/nowhere/"))


def test_a_hidden_record_and_a_missing_one_take_the_same_steps_and_get_the_same_answers(office, run_jobs, mailoutbox):
    (hidden,), client, got = office.archive("Payroll"), signed_in(office.reader), []
    for reference in (hidden, f"{hidden}0"):
        with through_proxy(office.fonds) as proxy, CaptureQueriesContext(connection) as queries:
            waiting = send(client, office.fonds, reference=reference)
        assert not proxy.exchanges
        assert not any("catalogue_" in query["sql"] for query in queries)
        steps, asked = len(queries), AccessRequest.objects.get(reference=reference)
        deciding.refuse(office.access(office.archivist), asked, "We cannot help.")
        run_jobs()
        words = " ".join((text_of(waiting), text_of(client.get(asked.get_absolute_url())), mailoutbox[-1].body))
        got.append((steps, waiting.status_code, re.sub(r"\d", "", words.replace(reference, ""))))
    assert got[0] == got[1]
    assert "We cannot help." in mailoutbox[-1].body


def test_sending_a_form_again_doubles_nothing_even_after_the_answer(office):
    client, token = signed_in(office.reader), uuid4()
    for sent in (token, token, uuid4()):
        send(client, office.fonds, token=sent, need="The mill\r\nand its weir")
    deciding.refuse(office.access(office.archivist), AccessRequest.objects.get(), "No.")
    send(client, office.fonds, token=token, need="The mill\r\nand its weir")
    assert AccessRequest.objects.count() == Entry.objects.filter(action="request.made").count() == 1
    send(client, office.fonds, token=token, need="The bridge")
    assert AccessRequest.objects.waiting().get().need == "The bridge"


def test_a_faulty_request_is_explained_and_keeps_what_was_typed(fonds, researcher):
    client = signed_in(researcher)
    for said, explanation in (
        ({}, "Give the record's reference, or describe what you need."),
        ({"need": "x" * 2001}, "at most 2000 characters"),
        ({"reference": "x" * 301}, "at most 300 characters"),
        ({"need": "a\x00b"}, "Null characters"),
    ):
        page = text_of(send(client, fonds, **said))
        assert explanation in page
        assert "A thesis" in page
    assert "Say what you need it for." in text_of(send(client, fonds, need="The mill", purpose="\x01"))
    assert not AccessRequest.objects.exists()
    assert "<b>x</b>" in text_of(send(client, fonds, need="<b>x</b>" + "\r\nx" * 996))
    assert AccessRequest.objects.exists()


def test_requests_are_limited_by_the_day_and_by_how_many_wait(office):
    for _ in range(2):
        asking.withdraw(office.access(office.reader), office.ask())
        for _ in range(9):
            office.ask()
        with pytest.raises(InputError, match="10 requests in 24 hours"):
            office.ask()
        AccessRequest.objects.update(asked_at=timezone.now() - timedelta(hours=25))
    office.ask(), office.ask()
    with pytest.raises(InputError, match="20 requests waiting"):
        office.ask()


def test_a_request_can_be_withdrawn_until_it_is_answered(office, run_jobs, mailoutbox):
    client, first, second = signed_in(office.reader), office.ask(), office.ask()
    deciding.refuse(office.access(office.archivist), second, "No.")
    pages = [
        text_of(client.post(reverse("custody:request-withdraw", args=[office.fonds.pk, one.pk]), follow=True))
        for one in (first, first, second)
    ]
    assert ["cannot be withdrawn" in page for page in pages] == [False, False, True]
    assert Entry.objects.filter(action="request.withdrawn").count() == 1
    assert tree_of(client.get(reverse("custody:requests"))).xpath("//li/span/text()") == ["Refused", "Withdrawn"]
    with pytest.raises(InputError, match="answered or withdrawn"):
        deciding.refuse(office.access(office.archivist), first, "No.")
    run_jobs()
    assert [message.to for message in mailoutbox] == [[office.reader.email]]


def test_each_person_is_mailed_once_in_their_language_though_the_server_was_down(
    office, run_jobs, mailoutbox, monkeypatch
):
    languages = {}

    def failing(to, language, *rest):
        languages[to] = language
        raise OSError

    User.objects.filter(pk=office.archivist.pk).update(language="de")
    make_user("clerk", office.fonds, Role.CLERK)
    client = signed_in(office.reader)
    client.defaults["HTTP_ACCEPT_LANGUAGE"] = "fr"
    send(client, office.fonds, need="The mill")
    for answer in ("", "No."):
        if answer:
            deciding.refuse(office.access(office.archivist), AccessRequest.objects.get(), answer)
        with monkeypatch.context() as patch:
            patch.setattr(mailing, "send_mail", failing)
            run_jobs()
        run_jobs(ahead=2 * mailing.RETRY_SECONDS)
    assert languages == {office.archivist.email: "de", office.reader.email: "fr"}
    assert [message.to for message in mailoutbox] == [[office.archivist.email], [office.reader.email]]
    assert not RequestMail.objects.exists()
