"""The stand-in's HTTP side: signatures, ARKs and authority records."""

import hashlib
import hmac
import json
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime, parsedate_to_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from lxml import etree

from tests.support.saem.holdings import NAAN, Holdings, rdf
from tests.support.saem.oai import Repository
from tests.support.servers import in_background

TOKEN, SECRET = "tok", "s3cret é"
DROP = object()
"""In place of a reply, cuts the connection."""


@dataclass
class Reply:
    body: str = ""
    status: int = 200
    headers: dict = field(default_factory=dict)


@dataclass
class Asked:
    method: str
    path: str
    arguments: dict
    body: bytes
    authenticated: bool


class Saem:
    def __init__(self, url):
        self.url = url
        self.holdings = Holdings(url)
        self.oai = Repository(self.holdings)
        self.digest = "sha512"
        self.clock_ahead = timedelta()
        self.as_documented = False
        """Whether /authorityrecord answers as the manual says: a list, and errors with HTTP 200."""
        self.asked, self.minted, self.submitted = [], [], []
        self.before = lambda asked: None
        """May give a Reply or DROP, in place of doing what was asked."""
        self.after = lambda asked: None
        """The same, once it has been done."""

    @property
    def now(self):
        return datetime.now(UTC) + self.clock_ahead

    def verify(self, method, target, headers, body):
        """A bad signature makes a request anonymous, and is no error."""
        body_hash = headers.get({"md5": "Content-MD5", "sha512": "Content-SHA512"}[self.digest])
        date = headers.get("Date")
        if not body_hash or not date or abs(parsedate_to_datetime(date) - self.now) > timedelta(seconds=300):
            return False
        if method != "GET" and body_hash != hashlib.new(self.digest, body).hexdigest():
            return False
        parts = [method, "http://", headers["Host"], target, body_hash, headers.get("Content-Type", ""), date]
        signature = hmac.new(SECRET.encode(), "".join(parts).encode(), self.digest).hexdigest()
        return headers.get("Authorization") == f"Cubicweb {TOKEN}:{signature}"

    def answer(self, asked):
        self.asked.append(asked)
        if instead := self.before(asked):
            return instead
        if asked.path == "/oai":
            reply = Reply(self.oai.answer(asked.arguments, self.now))
        elif asked.path == "/ark":
            reply = Reply(json.dumps([self._ark(asked)]))
        elif asked.path == "/authorityrecord":
            status, answer = self._authority_record(asked)
            reply = Reply(json.dumps([answer])) if self.as_documented else Reply(json.dumps(answer), status)
        elif asked.path == "/conceptscheme":
            reply = self._described([held for held in self.holdings.by_eid if held.set == "conceptscheme"])
        elif found := [held for held in self.holdings.by_eid if asked.path == f"/{held.eid}"]:
            reply = self._described(found)
        else:
            reply = Reply("<html><body>Not found</body></html>", 404)
        return self.after(asked) or reply

    def _ark(self, asked):
        if asked.method != "POST":
            return {"error": "This service is only accessible using POST."}
        if not asked.authenticated:
            return {"error": "This service requires authentication."}
        if "organization" not in asked.arguments:
            return {"error": 'Missing required "organization" query parameter.'}
        ark = asked.arguments["organization"].removeprefix("ark:/")
        if not any(held.ark == ark and held.set == "organization" for held in self.holdings.by_eid):
            return {"error": f'No organization matching identifier "{ark}".'}
        self.minted.append(f"{NAAN}/rf{len(self.minted) + 1:07}g")
        return {"ark": self.minted[-1]}

    def _authority_record(self, asked):
        if not asked.authenticated:
            return 401, {"error": "This service requires authentication."}
        try:
            root = etree.fromstring(asked.body, etree.XMLParser(resolve_entities=False))
        except etree.XMLSyntaxError as error:
            return 400, {"error": "Invalid XML file", "details": str(error)}
        for tag in ("control", "cpfDescription", "identity", "entityType", "nameEntry", "part"):
            if root.find(f".//{{*}}{tag}") is None:
                return 400, {"error": "Unexpected EAC data", "details": f"Missing tag {tag} in XML file"}
        self.submitted.append(asked.body)
        return 200, {"ark": f"{NAAN}/r{len(self.submitted):09}"}

    def _described(self, found):
        """A scheme that comes alone brings its concepts."""
        whole = f"in_scheme:{found[0].ark}" if len(found) == 1 else None
        concepts = [held for held in self.holdings.by_eid if held.set == "concept" and whole in held.subsets]
        return Reply(rdf("".join(held.statements for held in found + concepts)))


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        saem, target = self.server.saem, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        authenticated = saem.verify(self.command, self.path, self.headers, body)
        reply = saem.answer(Asked(self.command, target.path, dict(parse_qsl(target.query)), body, authenticated))
        if reply is DROP:
            self.close_connection = True
            return
        content = reply.body.encode()
        self.send_response_only(reply.status)
        date = format_datetime(saem.now, usegmt=True)
        for name, value in {"Date": date, "Content-Length": len(content), **reply.headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET


@contextmanager
def running_saem():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.saem = Saem(f"http://127.0.0.1:{server.server_port}")
        with in_background(server):
            yield server.saem
