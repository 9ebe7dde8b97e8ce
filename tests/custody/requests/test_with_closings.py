"""What each of a grant and a closing shows of the other."""

from django.urls import reverse

from portal.custody import closing
from portal.custody.closing.standing import Standing
from tests.support.consulting import package_url, text_of
from tests.support.people import signed_in


def test_only_archivists_see_who_holds_a_grant(office, clerk):
    (payroll,) = office.archive("Payroll")
    asked, address = office.grant(payroll), package_url(office.fonds, payroll)
    held = f"Granted on request {office.reader} Last day of access: {asked.until:%d/%m/%Y}"
    assert held in text_of(signed_in(office.archivist).get(address))
    assert "Granted on request" not in text_of(signed_in(office.reader).get(address))
    assert not Standing(office.access(clerk), payroll).reader_grants
    closing.close(office.access(office.archivist), payroll, "Why")
    said = text_of(signed_in(office.archivist).get(address))
    assert ("Granted on request" in said, "readers who are granted access on request" in said) == (False, True)


def test_each_page_for_granting_says_why_a_record_was_closed(office):
    (payroll,), client = office.archive("Payroll"), signed_in(office.archivist)
    closing.close(office.access(office.archivist), payroll, "Names a <b>child</b>")
    asked = office.ask(reference="payroll")
    address = reverse("custody:request-handle", args=[office.fonds.pk, asked.pk])
    pages = [
        client.get(address),
        client.post(address, {"step": "check", "record": payroll, "until": office.terms().until}),
    ]
    office.grant(payroll, asked=asked)
    assert "Check what you grant" in pages[1].text
    for page in (*pages, client.get(address)):
        assert all(words in text_of(page) for words in ("Record closed", "Reason: Names a <b>child</b>"))
    assert "child" not in signed_in(office.reader).get(asked.get_absolute_url()).text


def test_a_request_ends_with_its_last_grant_and_the_reader_hears_of_each_closing(office, run_jobs, mailoutbox):
    first, second, last = office.archive("Payroll", "Pension", "Sanction")
    asked, keeper = office.grant(first, second, last), office.access(office.archivist)
    run_jobs()

    def after_closing(*package_ids):
        mailoutbox.clear()
        for package_id in package_ids:
            closing.close(keeper, package_id, "Names a child")
        run_jobs()
        (message,) = mailoutbox
        assert ("was closed afterwards" in message.body, "child" in message.body) == (True, False)
        queue = signed_in(office.archivist).get(
            reverse("custody:request-queue", args=[office.fonds.pk]), {"show": "running"}
        )
        mine = signed_in(office.reader).get(reverse("custody:requests"))
        return message.subject.startswith("Part of"), asked.reference in queue.text, "Last day of access" in mine.text

    assert after_closing(first, second) == (True, True, True)
    assert after_closing(last) == (False, False, False)
    said = text_of(signed_in(office.reader).get(asked.get_absolute_url()))
    assert all(words in said for words in ("Ended early", "The record was closed afterwards"))
