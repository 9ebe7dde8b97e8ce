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
