"""The `tramesa` command, which is also `manage.py`."""

import atexit
import gc
import io
import os
import signal
import sys
from importlib.metadata import PackageNotFoundError, version

from portal.core import memory

_HELP = """\
usage: tramesa COMMAND [--help]

Running
  serve        Run the portal and its built-in archive on this machine
  backup       Write the data folder to one file
  restore      Fill an empty data folder from a backup
  release      Prepare the database, on many machines
  worker       Run background jobs, on many machines

Records
  deposit      Send documents, case files and ready packages to the archive
  sending      List the deposits on their way, and retry or withdraw one
  search       List the packages that match
  show         List a package's files and events
  get          Download a package or one of its files
  access       Close a record, or open it
  policy       See and set a remote iArxiu's access policies
  tree         List, create, correct, move and delete folders and records, in DIMAG
  represent    Add a representation to a record, in DIMAG

Administration
  account      Add an account, or let its owner choose a new password
  grant        Give a user a role in a fonds
  archive      Connect an archive, test it and import its fonds
  catalogue    Bring a fonds' catalogue up to date
  vault        Look after the built-in archive
  reference    Use a SAEM reference service
  audit        Verify the audit log
  rotate_keys  Encrypt the stored secrets under a new key
  reset_keys   Go on after the encryption key is lost

Data lives in $TRAMESA_DATA. `tramesa help` also lists Django's own commands.
"""


def main() -> None:
    _speak_unicode()
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    # Everything that the portal writes is a record or a secret.
    os.umask(0o077)
    memory.collect_seldom()
    # Python's last collections take a third of a short command's time, and free nothing that matters.
    atexit.register(gc.freeze)
    try:
        _run(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        # As in `tramesa search | head`. Python would fail again as it flushes on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    except OSError as error:
        # The settings open the data folder before any command can explain a failure.
        if not error.filename:
            raise
        sys.exit(f"{error.filename}: {error.strerror}. Check TRAMESA_DATA.")


def _speak_unicode() -> None:
    """Under the C locale, Python can be held to ASCII for paths, files and output. It then starts again in UTF-8."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # An old terminal lacks even our quotation marks.


def _run(arguments: list[str]) -> None:
    match arguments:
        case [] | ["--help" | "-h"]:
            sys.stdout.write(_HELP)
        case ["--version" | "version"]:
            sys.stdout.write(f"Tramesa {_version()}\n")
        case _:
            from django.core.management import execute_from_command_line  # Slow enough to be interrupted.

            execute_from_command_line(["tramesa", *arguments])


def _version() -> str:
    try:
        return version("tramesa")
    except PackageNotFoundError:
        return "from a checkout"
