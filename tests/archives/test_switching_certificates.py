from datetime import timedelta

import pytest
from django.utils import timezone

from portal.archives import certificates, jobs, sync
from portal.archives.models import Certificate
from portal.packages.errors import InputError
from portal.packages.keys import KeyPair
from tests.support.certificates import key_pair
from tests.support.remote import admit


@pytest.fixture
def in_use(remote, fonds):
    return sync.create_fonds(remote, fonds.organisation.alias, fonds.alias)


def signing_with(connection):
    return connection.open().configuration.key_pair


def test_a_staged_certificate_is_used_only_once_it_passes_and_can_be_undone(remote, in_use, vault, portal_key):
    old, new = remote.certificates.get(), KeyPair.generate("Next year")
    staged = certificates.add(None, remote, new)
    with pytest.raises(InputError, match="does not trust"):
        certificates.switch(None, staged)
    admit(vault, "town/another", new)
    with pytest.raises(InputError, match=f"no rights in {in_use.reference}"):
        certificates.switch(None, staged)
    assert signing_with(remote) == portal_key

    admit(vault, in_use.reference, new)
    certificates.switch(None, staged)
    assert signing_with(remote) == new

    remote.proxy.answer_html(times=None)
    old.refresh_from_db()
    certificates.switch(None, old)
    assert signing_with(remote) == portal_key


def test_a_wrong_first_certificate_is_simply_replaced(remote):
    assert certificates.add(None, remote, key_pair("Town hall")).is_active


def test_what_would_lock_the_portal_out_is_refused(remote, in_use, vault_connection, portal_key):
    expired = certificates.add(None, remote, key_pair("Expired", -1))
    with pytest.raises(InputError, match="expired on"):
        certificates.switch(None, expired)
    with pytest.raises(InputError, match="cannot be removed"):
        certificates.remove(None, remote.certificates.get(state="active"))
    with pytest.raises(InputError, match="takes no uploaded"):
        certificates.add(None, vault_connection, key_pair("Town hall"))
    with pytest.raises(InputError, match="already has"):
        certificates.add(None, remote, portal_key)


def end_in(days):
    Certificate.objects.update(not_after=timezone.now() + timedelta(days=days, minutes=-5))


def test_each_expiry_warning_is_sent_once(remote, site_admin, mailoutbox):
    sent = {}
    for days in (90, 61, 60, 59, 31, 30, 8, 7, 1, -1):
        end_in(days)
        jobs.warn_of_expiry()
        jobs.warn_of_expiry()
        sent[days] = len(mailoutbox)
        assert Certificate.objects.expiring().exists() == (days <= 60)
    assert sent == {90: 0, 61: 0, 60: 1, 59: 1, 31: 1, 30: 2, 8: 2, 7: 3, 1: 3, -1: 3}
    assert mailoutbox[0].to == [site_admin.email]
    assert mailoutbox[0].subject.startswith("The certificate for remote expires on")
    assert f"/archives/{remote.pk}/certificates/" in mailoutbox[0].body


def test_a_warning_that_could_not_be_sent_is_tried_again(remote, site_admin, mailoutbox, monkeypatch):
    def refuse(*args):
        raise ConnectionRefusedError

    end_in(5)
    with monkeypatch.context() as patch:
        patch.setattr(certificates, "send_mail", refuse)
        jobs.warn_of_expiry()
    jobs.warn_of_expiry()
    assert len(mailoutbox) == 1
