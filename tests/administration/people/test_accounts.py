import pytest
from cryptography.hazmat.primitives.serialization import Encoding
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from portal.accounts.access import access_to
from portal.accounts.models import User
from portal.packages.keys import KeyPair
from tests.support.offices import path_in
from tests.support.people import signed_in


def url(name, user):
    return reverse(f"administration:{name}", args=[user.pk])


def upload(client, user, data):
    response = client.post(url("account_certificate", user), {"file": SimpleUploadedFile("mine.cer", data)})
    user.refresh_from_db()
    return response


def test_deactivating_ends_the_session_and_reactivating_restores_the_roles(as_site_admin, clerk, fonds):
    session = signed_in(clerk)
    as_site_admin.post(url("account_active", clerk), {"active": "no"})
    assert session.get("/").status_code == 302
    assert access_to(User.objects.get(pk=clerk.pk), fonds.pk) is None

    as_site_admin.post(url("account_active", clerk), {"active": "yes"})
    assert access_to(User.objects.get(pk=clerk.pk), fonds.pk).may_deposit


def test_a_site_administrator_cannot_lock_themselves_out(as_site_admin, site_admin):
    assert "cannot deactivate your own" in as_site_admin.post(url("account_active", site_admin), {"active": "no"}).text
    assert "Only another site administrator" in as_site_admin.post(url("account", site_admin), {"email": ""}).text
    assert User.objects.filter(is_active=True, is_superuser=True).exists()


def test_an_account_is_edited_but_never_renamed_or_given_anothers_address(as_site_admin, clerk):
    assert "Another account has" in as_site_admin.post(url("account", clerk), {"email": "Site-Admin@example.org"}).text
    as_site_admin.post(url("account", clerk), {"email": "New@example.org", "is_superuser": "on", "username": "x"})

    clerk.refresh_from_db()
    assert (clerk.username, clerk.email, clerk.is_superuser) == ("clerk", "new@example.org", True)


def test_a_password_link_opens_the_form_for_that_account(as_site_admin, client, clerk):
    link = as_site_admin.post(url("account_password_link", clerk)).context["link"]
    assert client.get(path_in(link), follow=True).context["form"].user == clerk


@pytest.mark.parametrize(
    "saved",
    [
        lambda pair: pair.certificate_pem.encode(),
        lambda pair: pair.certificate.public_bytes(Encoding.DER),
        lambda pair: f"Bag Attributes\n  friendlyName: é\n{pair.certificate_pem}".replace("\n", "\r\n").encode(
            "utf-8-sig"
        ),
        lambda pair: pair.certificate_pem.encode("utf-16"),
    ],
    ids=["pem", "der", "windows", "utf-16"],
)
def test_a_registered_certificate_turns_the_assertion_to_holder_of_key(as_site_admin, clerk, fonds, portal_key, saved):
    preview = reverse("administration:assertion", args=[clerk.pk, fonds.pk])
    upload(as_site_admin, clerk, saved(portal_key))

    assert clerk.certificate == portal_key.certificate_pem
    assert "holder-of-key" in as_site_admin.get(preview).text

    as_site_admin.post(url("account_certificate", clerk), {"remove": "yes"})
    assert "sender-vouches" in as_site_admin.get(preview).text


def test_each_unusable_certificate_gets_its_own_message(as_site_admin, clerk, archivist, portal_key):
    upload(as_site_admin, archivist, portal_key.certificate_pem.encode())
    refused = {
        "is not a certificate": b"%PDF-1.7",
        "holds a private key": (portal_key.key_pem + portal_key.certificate_pem).encode(),
        "has expired": KeyPair.generate("Old", days=-1).certificate_pem.encode(),
        "registered to someone else": portal_key.certificate_pem.encode(),
        "64 kB at most": b"x" * 70_000,
    }
    for cause, data in refused.items():
        assert cause in upload(as_site_admin, clerk, data).text
    assert clerk.certificate == ""
