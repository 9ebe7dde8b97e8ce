import json
from io import StringIO

import pytest
from allauth.mfa.models import Authenticator
from allauth.mfa.totp.internal.auth import TOTP
from django.core.management import call_command

from portal.archives.models import Certificate, Connection
from portal.core.data_folder import DataFolder
from portal.core.encryption import Secret
from portal.reference.models import Service
from tests.support.people import make_user


@pytest.fixture(autouse=True)
def _own_keys(settings, tmp_path):
    settings.DATA = DataFolder(tmp_path / "data")


def reset_keys(*flags):
    call_command("reset_keys", "--json", *flags, stdout=(out := StringIO()))
    return json.loads(out.getvalue())


def test_what_no_key_opens_is_listed_and_forgotten_and_the_rest_is_kept(vault_connection, portal_key, settings):
    Connection.objects.create(name="land", kind="dimag", secrets=Secret.of({"password": "word"}))
    regional = Connection.objects.create(name="regional", kind="iarxiu")
    regional.certificates.create(state="active", pem=portal_key.certificate_pem, key=Secret.of(portal_key.key_pem))
    Service.objects.create(name="terms", url="https://reference.invalid", secret=Secret.of("token"))
    TOTP.activate(make_user("early"), "JBSWY3DPEHPK3PXP")
    assert reset_keys()["unreadable"] == 0
    (settings.DATA.secrets / "encryption-keys").unlink()
    Service.objects.create(name="later", url="https://reference.invalid", secret=Secret.of("readable"))
    TOTP.activate(make_user("late"), "JBSWY3DPEHPK3PXP")

    listed = reset_keys("--check")
    done = reset_keys()

    names = [line.partition(":")[0] for line in done["enter_again"]]
    assert names == ["Archive land", "Archive regional", "Reference service terms", "User early"]
    assert (listed["enter_again"], "DIMAG password" in done["enter_again"][0]) == (done["enter_again"], True)
    assert Certificate.objects.get().key_pair.certificate_pem == done["vault_owner"] != portal_key.certificate_pem
    assert [service.secret.reveal() for service in Service.objects.all()] == ["readable", None]
    assert [one.user.username for one in Authenticator.objects.all()] == ["late"]
    call_command("rotate_keys", "--retire")
