from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from portal.reference.models import Submission
from tests.support.needs import shared
from tests.support.people import signed_in
from tests.support.saem import DROP
from tests.support.saem.holdings import eac

RECORD = eac("Mairie").encode()


@pytest.fixture
def submit(archivist, fonds):
    def post(data, **values):
        values["file"] = SimpleUploadedFile("mairie.xml", data)
        return signed_in(archivist).post(f"/fonds/{fonds.pk}/lists/submissions/", values, follow=True).text

    return post


def test_a_record_is_sent_once_and_its_ark_is_shown_each_time(submit, link, saem, outsider):
    record = shared("saem/samples/FRAD033_EAC_00003.xml").read_bytes()
    assert all("Its ARK is ark:/12345/r000000001" in submit(record) for _ in range(2))
    [received] = saem.submitted
    assert "Gironde. Archives départementales" in received.decode()
    theirs = outsider.memberships.get().fonds_id
    assert "mairie.xml" not in signed_in(outsider).get(f"/fonds/{theirs}/lists/submissions/").text


def test_the_services_error_is_shown(submit, link):
    assert "Missing tag cpfDescription in XML file" in submit(shared("saem/samples/missing_tag.xml").read_bytes())


def test_a_record_that_was_not_taken_can_be_sent_again(submit, link, saem):
    saem.digest = "md5"
    assert "did not accept the token" in submit(RECORD)
    saem.digest = "sha512"
    assert "Its ARK is" in submit(RECORD)


def test_a_record_that_got_no_answer_is_sent_again_only_on_request(submit, link, saem):
    saem.after = lambda asked: DROP
    assert "No answer" in submit(RECORD)
    saem.after = lambda asked: None
    assert "the service may have it" in submit(RECORD)
    assert len(saem.submitted) == 1
    assert "Its ARK is" in submit(RECORD, again="on")


def test_a_record_that_is_on_its_way_is_not_sent_again_even_on_request(submit, link, saem):
    submit(RECORD)
    # As a second click finds it, and as a kill leaves it.
    Submission.objects.update(state=Submission.State.UNKNOWN, ark="")
    assert "is being sent now" in submit(RECORD, again="on")
    assert len(saem.submitted) == 1
    Submission.objects.update(sent_at=timezone.now() - timedelta(minutes=6))
    assert "Its ARK is" in submit(RECORD, again="on")


def test_an_organisation_that_is_not_linked_cannot_use_the_token(submit, service, saem):
    assert "no service to send it to" in submit(RECORD)
    assert saem.asked == []
