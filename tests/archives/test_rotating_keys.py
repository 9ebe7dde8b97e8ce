import pytest
from allauth.mfa.models import Authenticator
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP
from django.core.management import CommandError, call_command

from portal.archives.models import Certificate, Connection
from portal.core import encryption
from portal.core.data_folder import DataFolder
from portal.core.encryption import Secret


@pytest.fixture(autouse=True)
def _own_keys(settings, tmp_path):
    settings.DATA = DataFolder(tmp_path / "data")


def test_every_secret_is_readable_once_the_old_key_is_gone(vault_connection, site_admin, portal_key, settings):
    Connection.objects.update(secrets=Secret.of({"password": "word"}))
    TOTP.activate(site_admin, "JBSWY3DPEHPK3PXP")
    codes = RecoveryCodes.activate(site_admin).get_unused_codes()
    [old] = encryption.keys()

    call_command("rotate_keys")
    new, kept = encryption.keys()
    assert kept == old
    call_command("rotate_keys", "--retire")

    assert encryption.keys() == [new]
    assert (settings.DATA.secrets / "encryption-keys").stat().st_mode & 0o077 == 0
    assert Connection.objects.get().secrets.reveal() == {"password": "word"}
    assert Certificate.objects.get().key_pair == portal_key
    assert encryption.decrypt(Authenticator.objects.get(type="totp").data["secret"]) == "JBSWY3DPEHPK3PXP"
    assert Authenticator.objects.get(type="recovery_codes").wrap().get_unused_codes() == codes


def test_keys_from_the_environment_move_to_the_first(vault_connection, portal_key, settings):
    settings.ENCRYPTION_KEYS = ["a new key", *encryption.keys()]
    call_command("rotate_keys")
    settings.ENCRYPTION_KEYS = ["a new key"]
    assert Certificate.objects.get().key_pair == portal_key


def test_no_key_is_retired_while_a_secret_cannot_be_read(vault_connection):
    call_command("rotate_keys")
    Connection.objects.update(secrets=Secret("made under a lost key"))
    with pytest.raises(CommandError, match="cannot be read"):
        call_command("rotate_keys", "--retire")
    assert len(encryption.keys()) == 2
