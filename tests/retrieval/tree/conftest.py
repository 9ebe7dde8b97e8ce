import pytest
from django.urls import reverse

from tests.support.dimag.fixtures import dimag, dimag_fonds, dimag_proxy, sshd  # noqa: F401


@pytest.fixture
def fonds(db, request):
    """The usual people are members of this one."""
    return request.getfixturevalue("dimag_fonds")


@pytest.fixture
def url(fonds):
    return lambda route, **query: reverse(f"retrieval:{route}", args=[fonds.pk], query=query)
