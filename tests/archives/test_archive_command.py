from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from portal.archives.models import Connection, Fonds
from tests.support.certificates import key_pair, p12
from tests.support.remote import admit

pytestmark = pytest.mark.django_db


def archive(*arguments):
    call_command("archive", *map(str, arguments), stdout=(out := StringIO()))
    return out.getvalue()


@pytest.fixture
def add(vault, tmp_path, monkeypatch):
    def add(*flags, name="regional", pair="Command line", secret="secret"):
        (tmp_path / "portal.p12").write_bytes(p12(key_pair(pair)))
        monkeypatch.setenv("TRAMESA_SECRET", secret)
        certificate = ["--certificate", tmp_path / "portal.p12"]
        return archive("add", name, "--kind", "iarxiu", "--url", vault.url, *certificate, *flags)

    return add


def test_an_archive_is_added_tested_and_synced(add, vault):
    admit(vault, "region/minutes", key_pair("Command line"))
    add("--poll-seconds", 2, "--route", "zip")
    assert "FAILED" not in archive("test", "regional")
    assert archive("sync", "regional") == "New fonds: region/minutes.\n"
    assert archive("sync", "regional") == "Nothing has changed.\n"
    fonds = Fonds.objects.named("regional:region/minutes")
    assert (fonds.connection.poll_seconds, fonds.limits.package_bytes) == (2, 10_000_000)


def test_a_failed_test_exits_with_its_cause(add):
    add(pair="Stranger")
    with pytest.raises(CommandError, match="does not trust this portal's certificate"):
        archive("test", "regional")


@pytest.mark.parametrize(
    ("flags", "given", "cause"),
    [
        ([], {"secret": "wrong"}, "password does not open"),
        ([], {"name": "vault"}, "already an archive"),
        ([], {"name": "two words"}, "no spaces"),
        (["--url", "http://archive.example"], {}, "must start with https"),
        (["--route", "post"], {}, "must be one of: upload"),
        (["--poll-seconds", "-1"], {}, "seconds apart"),
        (["--certificate", "missing.p12"], {}, "missing.p12: No such file"),
    ],
)
def test_a_refused_archive_leaves_nothing_behind(add, flags, given, cause):
    with pytest.raises(CommandError, match=cause):
        add(*flags, **given)
    assert not Connection.objects.exists()


def test_an_unknown_archive_is_named():
    with pytest.raises(CommandError, match="no archive called nowhere"):
        archive("sync", "nowhere")


def test_dimag_is_added_by_its_own_flags_and_its_host_key_is_never_accepted_silently(dimag, tmp_path, monkeypatch):
    given = dimag.options
    (tmp_path / "key").write_text(given["sftp_key"])
    monkeypatch.setenv("TRAMESA_SECRET", given["password"])
    monkeypatch.setenv("TRAMESA_SECRET_AFIS_PASSWORD", given["afis_password"])
    plain = given.keys() - {"password", "afis_password", "sftp_key", "host_key"}
    flags = [f"--{name.replace('_', '-')}={given[name]}" for name in plain]
    archive(
        "add", "land", "--kind=dimag", "--url", dimag.url, "--sftp-key", tmp_path / "key", "--no-choose-aids", *flags
    )
    options = Connection.objects.get().open().configuration.options
    assert (options["choose_aids"], options["afis_password"]) == (False, given["afis_password"])

    with pytest.raises(CommandError, match="--confirm 'SHA256:") as raised:
        archive("test", "land")
    with pytest.raises(CommandError, match="not what the archive presented"):
        archive("test", "land", "--confirm", "SHA256:other")
    archive("test", "land", "--confirm", str(raised.value).split("'")[1])

    with pytest.raises(CommandError, match="Root AID"):
        archive("fonds", "land", "stadt/bauamt")
    with pytest.raises(CommandError, match="no object test-999"):
        archive("fonds", "land", "stadt/bauamt", "--root", "test-999")
    archive("fonds", "land", "stadt/bauamt", "--root", dimag.root)
    assert dimag.root in archive("test", "land")
    assert archive("sync", "land") == "Nothing has changed.\n"
