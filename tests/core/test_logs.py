import pytest
from django.db import OperationalError

from portal.accounts import invitations
from portal.core.tracing import JsonFormatter


@pytest.mark.parametrize("failing", ["portal.accounts.invitations.find", "django.contrib.auth.get_user"])
def test_a_failed_page_is_logged_without_its_one_time_link(site_admin, client, caplog, monkeypatch, failing):
    def away(*args):
        raise OperationalError("The database is away.")

    token = invitations.invite(site_admin, "new@example.org", "en", None).token
    monkeypatch.setattr(failing, away)
    client.raise_request_exception = False

    assert client.get(f"/invitations/{token}/").status_code == 503
    logged = "".join(map(JsonFormatter().format, caplog.records))
    assert "The database is away." in logged
    assert token.partition(":")[2] not in logged
