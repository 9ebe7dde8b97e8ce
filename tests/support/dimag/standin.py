"""DIMAG's SOAP service over real HTTP, behaving as DIMAG 3.5.0 was recorded to. Its ramp is a folder."""

import contextlib
import hashlib
import itertools
import re
import shutil
import threading
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from lxml import etree

from tests.support.dimag.openssh import make_open_folder
from tests.support.dimag.storage import PARENTS, Failure, Storage, local_time, now
from tests.support.servers import in_background

USERNAME, PASSWORD = "portal", "s3cret <&> Paßwort"
AFIS_USERNAME, AFIS_PASSWORD, AFIS_PREFIX = "finder", "another s3cret", "8"
PATH = "/soap/webservice_3_5_0.php"

_SOAP, _DIMAG = "http://schemas.xmlsoap.org/soap/envelope/", "http://dimag.la-bw.de/WebService.wsdl"
_SEARCHED = {"Any": "SORFD", "Struct": "S", "DigitalObject": "O", "Representation": "R", "File": "F"}
_FORMS = """<?xml version="1.0" encoding="ISO-8859-1"?><afisResp>
<form><formId>10004</formId><type>S</type><label>Gliederung</label></form>
<form><formId>10010</formId><type>O</type><label>Behördenakte</label></form></afisResp>"""
_FIELDS = r"""<?xml version="1.0"?><fieldDescription>
<field><xmltag>fid-6</xmltag><name>Stufe</name><required>true</required><readOnly>true</readOnly>
  <layoutsequence>3</layoutsequence><defaultValue>Akte</defaultValue></field>
<field><xmltag>fid-1</xmltag><name>Titel</name><maxoccurs>0</maxoccurs><required>true</required><length>40</length>
  <readOnly>false</readOnly><hint>Text (max. 40 Z.)</hint><layoutsequence>1</layoutsequence><regexpr/></field>
<field><xmltag>fid-3</xmltag><name>Bestellsignatur</name><required>false</required><length>4000</length>
  <readOnly>false</readOnly><layoutsequence>2</layoutsequence><regexpr>^[A-Z] \d+\/\d+$</regexpr></field>
</fieldDescription>"""


class StandIn(Storage):
    """Arguments are read by position, and failures are HTTP 200 with a status."""

    def __init__(self, base):
        super().__init__()
        self.base = make_open_folder(base)
        self.url = ""
        self.calls = []
        self.searchable = {"aid", "md5", "titel", "merkmal"}
        self.has_afis = False
        self.is_administrator = True
        self.exports_documentation = True
        self.logged_times = []
        self.before_import = lambda: None
        """Called outside the lock, so it can hold an import while others look."""
        self.jobs = {}
        self._lock = threading.Lock()
        self._exports = itertools.count(1)

    def ramp_files(self):
        return sorted(str(path.relative_to(self.base)) for path in self.base.rglob("*") if path.is_file())

    def answer(self, operation, arguments):
        self.calls.append(operation)
        if operation.startswith("importDoc"):
            self.before_import()
        try:
            if operation not in ("getStatus", "getPrefixList"):
                if arguments[:2] != [USERNAME, PASSWORD]:
                    raise Failure(401, "Error: <b>login failed</b>")
                arguments = arguments[2:]
            if operation in ("importDocAfis", "getForms", "getFields"):
                if not self.has_afis or arguments[:2] != [AFIS_USERNAME, AFIS_PASSWORD]:
                    raise Failure(400, "Error: no AFIS for this user")
                arguments = arguments[2:]
            with self._lock:
                return {"status": 200, "msg": "Success"} | getattr(self, operation)(*arguments)
        except Failure as failure:
            return {"status": failure.status, "msg": failure.text}

    def getStatus(self):
        return {"msg": f"DIMAG-3.5.0\t\t[{now()}] \n\tsftp Path:         \t{self.base}"}

    def importDoc(self, control_file, afis_prefix=""):
        log, _ = self._import(control_file, afis_prefix)
        return {"msg": f"Success: processControlAndProtocolXML(): {log}"}

    def importDocAfis(self, control_file):
        return self.importDoc(control_file, AFIS_PREFIX)

    def importBag(self, path, in_background):
        assert in_background == "true"
        job = str(len(self.jobs) + 1)
        self.jobs[job] = self._bag_job(path)
        return {"status": 100, "jid": job}

    def getJobStatus(self, job):
        if job not in self.jobs:
            raise Failure(404, "no such job")
        return next(self.jobs[job])

    def exportDoc(self, aid, representations, with_structure, control_only, with_log):
        if aid not in self.objects:
            raise Failure(500, "Exception: object not found")
        control, exported = self.export(aid, representations, with_log == "true")
        name = f"Export/{now().replace('-', '/').replace(' ', '/').replace(':', '.')}-{next(self._exports)}"
        folder = make_open_folder(self.base / name)
        (folder / "verz_obj.xml").write_bytes(control + b"</verz-obj>" * 3 * (with_structure == "true"))
        for part in exported if control_only == "false" else ():
            (folder / f"{part}.xml").write_text(f"<metadaten>{part}</metadaten>")
            if part in self.contents and (self.exports_documentation or self.objects[part]["typ"] != "D"):
                (folder / part).write_bytes(self.contents[part])
        return {"ControlFile": f"/{name}/verz_obj.xml"}

    def changeStatusCode(self, aid, status):
        if int(status) < int(self._known(aid)["status-code"]):
            raise Failure(400, "Error: the status cannot be lowered")
        if status in ("40", "50") and not self.is_administrator:
            raise Failure(400, "Error: no permission")
        if status in ("40", "50") and int(self.objects[aid]["status-code"]) < 30:
            raise Failure(400, "Error: illegal change of status")
        for part in self.subtree(aid):
            self.objects[part] |= {"status-code": status, "aenderungs-datum": now()}
            if status in ("40", "50"):
                self.contents.pop(part, None)
            if status == "50":
                del self.objects[part]
        return {}

    def moveObject(self, aid, parent):
        if self._known(parent)["typ"] != PARENTS[self._known(aid)["typ"]] or parent in self.subtree(aid):
            raise Failure(400, "Error: illegal move")
        self.objects[aid] |= {"pid": parent, "aenderungs-datum": now()}
        return {}

    def getAIDforKeyValue(self, key, value, among):
        like = re.compile("".join({"%": ".*", "_": "."}.get(c) or re.escape(c) for c in value), re.I | re.S)
        held = (held for held in self.objects.values() if held["typ"] in _SEARCHED[among] and key in self.searchable)
        return _hits([found["aid"] for found in held if key in found and like.fullmatch(found[key])])

    def getObjectsChangedSince(self, since):
        try:
            datetime.strptime(since, "%Y-%m-%d %H:%M:%S")
        except ValueError:
            raise Failure(500, "Exception: Wrong datetime format!") from None
        return _hits([aid for aid, held in self.objects.items() if held["aenderungs-datum"] >= since])

    def getPrefixList(self):
        if not self.has_afis:
            raise Failure(400, "Error: fetch of prefixList failed")
        connector = f"<connector><prefix>{AFIS_PREFIX}</prefix><title>Findbuch</title></connector>"
        return {"prefixList": f"<afisResp>{connector}</afisResp>"}

    def getForms(self, prefix):
        return {"forms": _FORMS}

    def getFields(self, prefix, form):
        assert (prefix, form) == (AFIS_PREFIX, "10010")
        return {"fields": _FIELDS}

    def _known(self, aid):
        if aid not in self.objects:
            raise Failure(402, f"An object with aID {aid} does not exist")
        return self.objects[aid]

    def _import(self, control_file, afis_prefix=""):
        """The files go, whatever the outcome. Their folders stay."""
        path = self.base / control_file
        if not path.is_file():
            raise Failure(404, f"No controlfile found under the following path: {path}")
        document = etree.parse(path).getroot()
        try:
            return self.load(document, self._read, afis_prefix)
        except Failure as failure:
            raise Failure(failure.status, f"Error: processControlAndProtocolXML(): Error: {failure.text}") from None
        finally:
            for name in (control_file, *(place.text for place in document.iter("sftp-dateiname"))):
                (self.base / name).unlink(missing_ok=True)

    def _read(self, name):
        if not (self.base / name).is_file():
            raise Failure(400, f"File  {name} not present in import package")
        return (self.base / name).read_bytes()

    def _bag_job(self, path):
        """Runs when it is asked about for the second time."""
        yield {"status": 100}
        bag = self.base / path
        try:
            _check_bag(bag)
            self.logged_times.append(local_time(etree.parse(bag / "dimag/protocol.xml").findtext(".//prozess-ende")))
            _, loaded = self._import(f"{path}/dimag/control.xml")
            result = {"aids": ";".join(aid for aid, _ in loaded), "types": ";".join(kind for _, kind in loaded)}
        except Failure as failure:
            result = {"status": failure.status, "msg": "", "returnmessage": failure.text}
        shutil.rmtree(bag)
        yield from itertools.repeat(result)


def _check_bag(bag):
    manifests = (bag / "manifest-sha512.txt").read_text() + (bag / "tagmanifest-sha512.txt").read_text()
    listed = {name: digest for digest, name in map(str.split, manifests.splitlines())}
    files = (path for path in bag.rglob("*") if path.is_file() and path.name != "tagmanifest-sha512.txt")
    found = {str(path.relative_to(bag)): hashlib.sha512(path.read_bytes()).hexdigest() for path in files}
    if listed != found or not (bag / "bagit.txt").read_text().startswith("BagIt-Version: 1.0\n"):
        raise Failure(400, "Error: the bag is not valid")
    logged = etree.parse(bag / "dimag/protocol.xml").findtext("protokollobjekt/parent-alternate-id")
    assert logged == etree.parse(bag / "dimag/control.xml").findtext("verz-obj/alternate-id")


def _hits(aids):
    return {"hits": len(aids), "aIDList": ";".join(aids)}


class _Call(BaseHTTPRequestHandler):
    def do_POST(self):
        call = etree.fromstring(self.rfile.read(int(self.headers["Content-Length"]))).find(f"{{{_SOAP}}}Body/*")
        operation = self.headers["SOAPAction"]
        if self.path != PATH or call.tag != f"{{{_DIMAG}}}{operation}":
            self.send_error(404)
            return
        parts = self.server.standin.answer(operation, [argument.text or "" for argument in call])
        envelope = etree.Element(f"{{{_SOAP}}}Envelope")
        name = operation.replace("StatusCode", "Statuscode")
        response = etree.SubElement(etree.SubElement(envelope, f"{{{_SOAP}}}Body"), f"{{{_DIMAG}}}{name}Response")
        for part, value in parts.items():
            etree.SubElement(response, part).text = str(value)
        body = etree.tostring(envelope, encoding="UTF-8", xml_declaration=True)
        with contextlib.suppress(OSError):
            self.send_response_only(200)
            self.send_header("Content-Type", "text/xml; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def running_dimag(base):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Call) as server:
        server.standin = StandIn(base)
        server.standin.url = f"http://127.0.0.1:{server.server_port}{PATH}"
        with in_background(server):
            yield server.standin
