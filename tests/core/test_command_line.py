import os
import re
import subprocess
import sys

from django.conf import settings
from django.core.management import get_commands

from portal import cli


def tramesa(*arguments, data, variables=(), **streams):
    environment = (
        os.environ | {"TRAMESA_DATA": str(data), "DJANGO_SETTINGS_MODULE": "portal.settings"} | dict(variables)
    )
    command = [sys.executable, "-m", "portal", *arguments]
    return subprocess.run(
        command,
        cwd=settings.PACKAGE_DIR.parent,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        check=False,
        **streams,
    )


def test_the_help_lists_every_command_of_the_portal(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["tramesa"])
    monkeypatch.setattr(os, "umask", lambda mask: mask)

    cli.main()

    own = {name for name, app in get_commands().items() if app.startswith("portal.")} - {"makemessages"}
    assert set(re.findall(r"^  (\w+)", capsys.readouterr().out, re.MULTILINE)) == own


def test_a_data_folder_that_cannot_be_used_is_named(tmp_path):
    (tmp_path / "file").touch()

    done = tramesa("vault", "verify", data=tmp_path / "file")

    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "Not a directory. Check TRAMESA_DATA." in done.stderr


def test_a_wrong_time_zone_is_named(tmp_path):
    done = tramesa("vault", "verify", data=tmp_path, variables={"TRAMESA_TIME_ZONE": "Barcelona"})

    assert (done.returncode, done.stderr.partition(",")[0]) == (1, "TRAMESA_TIME_ZONE is Barcelona")


def test_a_database_that_is_away_is_named(tmp_path):
    url = f"sqlite:///{tmp_path}/gone/portal.sqlite3"

    done = tramesa("grant", "a", "b/c", "clerk", data=tmp_path, variables={"DATABASE_URL": url})

    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "cannot reach its database" in done.stderr


def test_a_reader_that_has_gone_ends_the_command_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        done = tramesa("--help", data=tmp_path, stdout=pipe)

    assert (done.returncode, done.stderr) == (141, "")
