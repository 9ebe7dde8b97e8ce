"""A person at a running portal, who makes over real HTTP the requests that the pages and their scripts make.

clerk = Person(site.url).sign_in("clerk", password)
deposit = clerk.start()
deposit.add({"minutes.pdf": path})
deposit.send(description("Minutes", "MIN-1"))
package = deposit.archived()
"""

import base64
import hashlib
import io
import re
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import quote, unquote

import requests
from lxml import html

from tests.support.needs import eventually

CHUNK_BYTES = 8 * 1024 * 1024
_SMALL_BYTES = 1024 * 1024
_PASSING_STATUSES = (409, 502, 503)

PASSWORD = "a password for a running portal"
_OFFICE = """
from portal.accounts import memberships
from portal.accounts.models import User
from portal.archives.models import Connection
from portal.archives.sync import create_fonds
vault = Connection.objects.get(built_in=True)
fonds = create_fonds(vault, "town", "records", review=False)
for role in ("clerk", "archivist"):
    memberships.grant(None, User.objects.create_user(role, password={password!r}), fonds, role)
vault.url = {vault_url!r} or vault.url
vault.save()
"""


def open_office(site, vault_url=""):
    """Give a running `Site` an empty fonds without review, a `clerk` and an `archivist`. Quicker than --demo."""
    site.run("shell", "--command", _OFFICE.format(password=PASSWORD, vault_url=vault_url))


def description(title, reference, *, case_file=False):
    """The least that the standard templates ask for, by field name."""
    dates = {"numero_expedient": reference, "data_obertura": "2024-01-15", "data_tancament": "2024-09-30"}
    return {
        "titol": title,
        "codi_referencia": reference,
        "codi_classificacio": "A100",
        "titol_serie_documental": "General correspondence",
        "nom_productor": "Town clerk's office",
        **(dates if case_file else {"data_creacio": "2024-03-14"}),
    }


def _session():
    session = requests.Session()
    session.trust_env = False
    session.headers["Accept-Language"] = "en"
    return session


def _base64(data):
    return base64.b64encode(data).decode()


@dataclass
class Person:
    url: str
    patience: float = 0
    """The seconds for which they try again after a cut connection or an outage. A 500 is never tried again."""
    pause: float = 0
    """The seconds before each look at a deposit's progress."""
    fonds: str = ""
    session: requests.Session = field(default_factory=_session)
    retries: int = 0

    def at(self, url):
        """The same person, whom a load balancer sends to another machine."""
        return replace(self, url=url)

    def in_another_tab(self):
        """Signed in already, with connections of their own: a session is for one thread."""
        other = replace(self, session=_session(), retries=0)
        other.session.cookies.update(self.session.cookies)
        return other

    def request(self, method, path, headers=None, **options):
        """Raises `requests.HTTPError`, with the answer's words, for a refusal."""
        headers = {"X-CSRFToken": self.session.cookies.get("csrftoken"), **(headers or {})}
        response = self.session.request(method, self.url + path, headers=headers, timeout=300, **options)
        if not response.ok:
            words = re.sub(r"\s+", " ", re.sub(r"(?s)^.*<h1>|<[^>]*>", " ", response.text))[:500]
            raise requests.HTTPError(f"{method} {path}: {response.status_code} {words}", response=response)
        return response

    def insist(self, attempt):
        deadline = time.monotonic() + self.patience
        while True:
            try:
                return attempt()
            except requests.RequestException as error:
                lasting = isinstance(error, requests.HTTPError) and error.response.status_code not in _PASSING_STATUSES
                if lasting or time.monotonic() >= deadline:
                    raise
            self.retries += 1
            time.sleep(0.25)

    def get(self, path, **options):
        return self.insist(lambda: self.request("GET", path, **options))

    def post(self, path, data, **options):
        return self.insist(lambda: self.request("POST", path, data=data, **options))

    def page(self, path, **parameters):
        return html.fromstring(self.get(path, params=parameters).text)

    def sign_in(self, username, password):
        """They then work in the first fonds that their home page shows."""
        form = self.get("/")
        home = self.post(form.url.removeprefix(self.url), {"login": username, "password": password})
        assert "sessionid" in self.session.cookies, f"{username} was not let in"
        self.fonds = re.search(r'href="(/fonds/\d+)/', home.text)[1]
        return self

    def start(self, *, case_file=False):
        new, kind = f"{self.fonds}/deposits/new/", "PL_expedient" if case_file else "PL_document"
        (template,) = self.page(new).xpath("//button[@name='template']/@value[contains(., $kind)]", kind=kind)
        return Deposit(self, self.post(new, {"template": template}, allow_redirects=False).headers["Location"])

    def search(self, text):
        """The ids on the first page of results."""
        links = self.page(f"{self.fonds}/search/", q=text).xpath("//tbody//a/@href[contains(., '/packages/')]")
        return [unquote(link.partition("/packages/")[2]) for link in links]

    def file_links(self, package_id):
        """Each download's address, by the name that the package's page gives the file."""
        heads = self.page(f"{self.fonds}/packages/{quote(package_id)}").find_class("file-head")
        return {head.find_class("file-name")[0].text: head.find(".//a").get("href") for head in heads}

    def download(self, package_id):
        """Its files' bytes by name. For large ones, pass `stream=True` to `get` with one of `file_links`."""
        return {name: self.get(link).content for name, link in self.file_links(package_id).items()}

    def export(self, *package_ids):
        """Order the packages as one ZIP, and return its address once a worker has made it."""
        ticked = [f"{self.fonds.rpartition('/')[2]}/{package_id}" for package_id in package_ids]
        self.post("/packages/zip/", {"package": ticked})
        return eventually(lambda: re.search(r'href="(/downloads/[\w-]+/)"', self.get("/downloads/").text), "a ZIP")[1]


@dataclass
class Deposit:
    person: Person
    path: str

    def at(self, url):
        return replace(self, person=self.person.at(url))

    def add(self, files):
        """Upload {path: bytes or a Path}, and wait until the files are placed and checked."""
        for name, content in files.items():
            self.upload(name, content)
        self.end_uploads()
        eventually(lambda: self.progress()["settled"], f"the checks of {self.path}", seconds=600)

    def upload(self, name, content, *, chunk_bytes=CHUNK_BYTES, most_chunks=None):
        """Send a file by tus, from wherever an earlier attempt stopped. Returns the offsets that it went between."""
        with content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as file:
            return self.person.insist(lambda: self._upload(name, file, chunk_bytes, most_chunks))

    def _upload(self, name, file, chunk_bytes, most_chunks):
        def chunk(offset):
            file.seek(offset)
            body = file.read(chunk_bytes)
            headers = {"Content-Type": "application/offset+octet-stream", "Upload-Offset": str(offset)}
            return {**headers, "Upload-Checksum": f"sha256 {_base64(hashlib.sha256(body).digest())}"}, body

        def call(method, path, headers, body):
            return self.person.request(method, path, {"Tus-Resumable": "1.0.0", **headers}, data=body).headers

        size = file.seek(0, io.SEEK_END)
        metadata = f"filename {_base64(name.encode())},lastModified {_base64(b'1710410400000')}"
        headers, body = chunk(0) if size <= _SMALL_BYTES else ({}, b"")
        headers |= {"Upload-Length": str(size), "Upload-Metadata": metadata}
        answer = call("POST", f"{self.path}uploads/", headers, body)
        first = offset = int(answer.get("Upload-Offset", size))
        # As the page does, it reads and hashes the next chunk while one is on its way.
        with ThreadPoolExecutor(1) as reader:
            coming = None
            while offset < size and (most_chunks is None or offset < first + most_chunks * chunk_bytes):
                ready = coming.result() if coming else chunk(offset)
                coming = reader.submit(chunk, offset + chunk_bytes)
                offset = int(call("PATCH", answer["Location"], *ready)["Upload-Offset"])
        return first, offset

    def end_uploads(self):
        self.person.post(f"{self.path}files/", {"quiet": 1})

    def save(self, values):
        return self._press("save", values)

    def send(self, values=None):
        """Returns the answer, whose X-Request-ID is the submission's."""
        return self._press("send", values or {})

    def _press(self, action, values):
        form = {f"root-{name}": value for name, value in values.items()}
        return self.person.post(f"{self.path}act/", {**form, "action": action}, allow_redirects=False)

    def progress(self):
        time.sleep(self.person.pause)
        return self.person.get(f"{self.path}progress/").json()

    def shown(self):
        """The words of the parts that its page keeps fresh: state, checks, outcome and timeline."""
        return " ".join(html.fromstring(" ".join(self.progress()["parts"].values())).text_content().split())

    def package_id(self):
        """None while it is on its way. Fails if it has come back to the person."""
        outcome = self.progress()["parts"].get("outcome")
        assert outcome, f"{self.path} is not on its way: {self.shown()}"
        return next((fact.text for fact in html.fromstring(outcome).find_class("identifier")), None)

    def archived(self, seconds=240):
        return eventually(self.package_id, f"{self.path} to be archived", seconds)
