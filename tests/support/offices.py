"""Fonds with no archive behind them, for tests that are about people."""

import re
import socket
from contextlib import contextmanager

from portal.archives.models import Connection, Fonds, Organisation


def offline_fonds(organisation="town", alias="general"):
    connection, _ = Connection.objects.get_or_create(name="remote", kind="iarxiu", url="https://archive.invalid")
    owner, _ = Organisation.objects.get_or_create(connection=connection, alias=organisation)
    return Fonds.objects.create(organisation=owner, alias=alias)


def path_in(text):
    """The path of the first link in a message or a command's output."""
    return re.search(r"https?://[^/\s]+(/\S+)", text)[1]


@contextmanager
def closed_address():
    """A URL that refuses connections, on a port that nothing else can take meanwhile."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"
