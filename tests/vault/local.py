"""A vault with a folder of its own, served over real HTTP from a thread, and a client for it."""

import json
from contextlib import contextmanager
from dataclasses import asdict, replace

import requests
from lxml import etree
from lxml.builder import ElementMaker
from werkzeug.serving import WSGIRequestHandler, make_server

from portal.connectors.configuration import Configuration as Connection
from portal.connectors.exchange import IngestState, SendOptions
from portal.connectors.iarxiu import namespaces as ns
from portal.connectors.iarxiu.archive import ARCHIVE
from portal.connectors.iarxiu.envelope import signed_envelope
from portal.connectors.identity import ARCHIVISTS, Identity
from portal.vault.application import Application
from portal.vault.configuration import Configuration
from portal.vault.faults import Away
from portal.vault.registry import Fonds
from portal.vault.service import Service
from tests.support.copies import FolderCopy
from tests.support.needs import eventually
from tests.support.servers import in_background

ARCHIVIST = Identity("archivist", "town", "general", (ARCHIVISTS,))
READER = Identity("reader", "town", "general")
NEIGHBOUR = replace(ARCHIVIST, fonds="other")
I = ElementMaker(namespace=ns.INGEST, nsmap={"ing": ns.INGEST})  # noqa: E741
D = ElementMaker(namespace=ns.DISSEMINATION, nsmap={"dis": ns.DISSEMINATION})


class Client:
    def __init__(self, url, key):
        self.url = url
        self.key = key
        self.archive = self.connect()
        self.http = requests.Session()
        self.http.trust_env = False

    def connect(self, key=None, **options):
        return ARCHIVE(Connection(self.url, options, key or self.key, built_in=True))

    def send(self, package, identity=ARCHIVIST, route="upload", **options):
        ingest = self.connect(route=route).send(identity, package, SendOptions("reference", **options))
        return ingest if ingest.state == IngestState.ARCHIVED else self.wait(ingest.ticket, identity)

    def wait(self, ticket, identity=ARCHIVIST):
        def archived():
            ingest = self.archive.ingest_status(identity, ticket)
            return ingest.state == IngestState.ARCHIVED and ingest

        return eventually(archived, "the ingest")

    def deposit(self, package, identity=ARCHIVIST, **options):
        return self.send(package, identity, **options).package_id

    def titles(self, query=None, identity=ARCHIVIST):
        return sorted(found["title"] for found in self.archive.find(identity, query))

    def file(self, package_id, file_id="BIN_1.0", identity=ARCHIVIST):
        return content(self.archive.open_file(identity, package_id, file_id))

    def post(self, envelope):
        return self.http.post(self.url + ns.SOAP_PATH, envelope, timeout=120)

    def call(self, payload, identity=ARCHIVIST):
        """The reply's payload, which may be a fault."""
        return etree.fromstring(self.post(signed_envelope(payload, identity, self.key)).content)[0][0]

    def upload_ticket(self, identity=ARCHIVIST):
        return self.call(I.GetUploadTicketRequest(), identity).findtext("{*}ticket")

    def upload(self, ticket, files, **fields):
        return self.http.post(self.url + ns.UPLOAD_PATH, {"ticket": ticket, **fields}, files=files, timeout=120)

    def ingest_upload(self, ticket, identity=ARCHIVIST):
        return self.call(I.OfflineUploadIngestRequest(I.uploadTicket(ticket), *ingest_options()), identity)

    def redeem(self, ticket):
        return self.http.post(self.url + ns.DOWNLOAD_PATH, {"tokenId": ticket}, timeout=120)


class LocalVault(Client):
    def __init__(self, url, key, service):
        super().__init__(url, key)
        self.service = service
        self.folder = service.configuration.folder

    def stored(self, pattern):
        (path,) = self.folder.glob(f"storage/*/*/v1/content/*{pattern}")
        return path

    @property
    def storage(self):
        return FolderCopy(self.folder / "storage")

    @property
    def keeper(self):
        return self.archive.keeper()

    def tend(self):
        """What the threads of a running vault come to. Returns why any copy could not be used."""
        problems = {}
        for _ in range(2):
            for name, tender in self.service.upkeep.tenders.items():
                try:
                    tender.step()
                except Away as error:
                    problems[name] = str(error)
        return list(problems.values())

    def events(self, *kinds):
        happenings = self.keeper.news(READER, "").happenings
        return [(each.kind, each.package, each.copy) for each in happenings if each.kind in kinds]

    def leftovers(self):
        return [path for name in ("work", "queue", "uploads") for path in (self.folder / name).iterdir()]


def ingest_options(preservation="false"):
    return I.preservation(preservation), I.contentTypeHandling("completeWithIntrospection")


def content(download):
    with download:
        return b"".join(download.chunks)


def fault_code(reply):
    return (reply.findtext(".//faultstring") or "").partition(":")[0]


def flip_a_byte(path, position=-1):
    data = bytearray(path.read_bytes())
    data[position] ^= 1
    path.write_bytes(data)


def prepare(folder, owner, seal, **settings):
    folder.mkdir(exist_ok=True)
    (folder / "owner.pem").write_text(owner.certificate_pem)
    (folder / "seal.json").write_text(json.dumps(asdict(seal)))
    service = Service(Configuration(folder, **{"portal_url": "https://portal.example", **settings}))
    service.clear_work()
    service.note_replicas()
    for alias in ("general", "other"):
        service.registry.create_fonds(Fonds("town", alias), "The town")
    return service


class _Quiet(WSGIRequestHandler):
    protocol_version = "HTTP/1.1"

    def log(self, *arguments):
        pass


@contextmanager
def local_vault(folder, owner, seal, **settings):
    service = prepare(folder, owner, seal, **settings)
    service.queue.resume()
    server = make_server("127.0.0.1", 0, Application(service), threaded=True, request_handler=_Quiet)
    with in_background(server):
        yield LocalVault(f"http://127.0.0.1:{server.port}", owner, service)
