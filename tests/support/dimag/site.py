"""A stand-in with its ramp and two fonds, and the connector's way in."""

import contextlib
import uuid
import zipfile
from io import BytesIO

from portal.connectors.configuration import Configuration
from portal.connectors.dimag.archive import Dimag
from portal.connectors.exchange import SendOptions
from portal.connectors.identity import ARCHIVISTS, Identity
from tests.support.dimag import standin


class Site:
    def __init__(self, server, sshd):
        self.server, self.sshd = server, sshd
        self.top = server.add("S", "Landesarchiv")
        self.root = server.add("S", "Bauamt", self.top)
        self.other_root = server.add("S", "Sozialamt", self.top)
        self.url = server.url
        self.options = {
            "username": standin.USERNAME,
            "password": standin.PASSWORD,
            "afis_username": standin.AFIS_USERNAME,
            "afis_password": standin.AFIS_PASSWORD,
            "sftp_base": str(server.base),
            **sshd.options,
        }
        self.fonds_options = {"root": self.root}
        self.timeout = 60

    @property
    def archive(self):
        return Dimag(Configuration(self.url, self.options, timeout=self.timeout))

    def member(self, *groups, **fonds_options):
        return Identity("clerk", "stadt", "bauamt", groups, fonds_options=self.fonds_options | fonds_options)

    @property
    def archivist(self):
        return self.member(ARCHIVISTS)

    def send(self, package, reference=None, **fonds_options):
        options = SendOptions(reference or str(uuid.uuid4()), prepared_by="clerk")
        return self.archive.send(self.member(ARCHIVISTS, **fonds_options), package, options)

    def deposit(self, package, folder=None):
        aid = self.send(package).package_id
        self.server.objects[aid]["pid"] = folder or self.root
        return aid


@contextlib.contextmanager
def running_site(sshd):
    with standin.running_dimag(sshd.folder / uuid.uuid4().hex / "Import") as server:
        yield Site(server, sshd)


def read_all(download):
    with download:
        return b"".join(download.chunks)


def unzipped(content):
    with zipfile.ZipFile(BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
