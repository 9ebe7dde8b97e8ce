import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from portal.audit.models import Entry
from portal.retrieval import checking
from tests.support.consulting import package_url, put_one, text_of
from tests.support.packages import document
from tests.support.people import signed_in


@pytest.fixture
def url(fonds):
    return package_url(fonds, put_one(fonds, document(b"minutes")), "check")


def check(client, url, name, content):
    return client.post(url, {"file": SimpleUploadedFile(name, content)})


def test_it_tells_an_identical_file_from_a_changed_one_and_from_another(url, researcher):
    client = signed_in(researcher)
    assert "same content as the archived “acta.txt”" in text_of(check(client, url, "copy.dat", b"minutes"))
    assert "its content differs from yours" in text_of(check(client, url, "Acta.txt", b"minuteS"))
    assert "matches no checksum in this package. A file" in text_of(check(client, url, "other.txt", b""))
    logged = Entry.objects.filter(action="file.checked").order_by("pk")
    assert [entry.details["identical"] for entry in logged] == [True, False, False]


def test_no_file_and_too_large_a_file_are_refused(url, researcher, monkeypatch):
    client = signed_in(researcher)
    assert "Choose the file to check" in text_of(client.post(url))
    monkeypatch.setattr(checking, "MAX_BYTES", 100)
    assert "GB can be checked" in text_of(check(client, url, "a.txt", b"x" * 101))


def test_it_needs_the_forms_token(url, researcher):
    client = Client(enforce_csrf_checks=True)
    client.force_login(researcher)
    assert check(client, url, "a.txt", b"minutes").status_code == 403
