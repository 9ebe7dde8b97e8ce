import errno

import pytest
from botocore.exceptions import EndpointConnectionError
from django.contrib.auth.models import AnonymousUser
from django.db import OperationalError

from portal.connectors.errors import NotFound, Refused, Unavailable
from portal.core.errors import ErrorPageMiddleware, explained, server_error
from portal.packages.messages import Message


def page_for(rf, error):
    request = rf.get("/")
    request.user = AnonymousUser()
    return ErrorPageMiddleware(lambda request: None).process_exception(request, error)


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (NotFound(), 404, "no such record"),
        (Refused("no", Message.verbatim("<b>100%</b>")), 400, "&lt;b&gt;100%&lt;/b&gt;"),
        (Unavailable("down", Message.verbatim("It is down.")), 503, "It is down."),
        (OSError(errno.ENOSPC, "No space left on device"), 507, "disk is full"),
    ],
)
def test_a_known_failure_becomes_a_page_that_names_it(rf, error, status, words):
    response = page_for(rf, error)
    assert response.status_code == status
    assert words in response.text


def test_a_missing_record_shows_no_detail_that_could_tell_it_from_a_hidden_one(rf):
    assert "restricted" not in page_for(rf, NotFound(detail="restricted")).text


def test_a_bug_is_left_to_be_logged(rf):
    assert page_for(rf, KeyError("x")) is None


def wrapped(cause):
    error = RuntimeError("a library's own")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (KeyError("x"), 500, "Something went wrong"),
        (wrapped(OSError(errno.EDQUOT, "Disk quota exceeded")), 507, "disk is full"),
        (OperationalError("connection refused"), 503, "cannot reach its database"),
        (EndpointConnectionError(endpoint_url="http://127.0.0.1"), 503, "cannot reach its file storage"),
    ],
)
def test_the_last_resort_page_needs_no_session_or_database(rf, error, status, words):
    try:
        raise error
    except Exception:
        response = server_error(rf.get("/"))
    assert response.status_code == status
    assert words in response.text


def test_an_outage_is_never_the_result_of_a_job():
    assert explained(OperationalError("connection refused")) is None
