"""The stand-in's objects, and how imports and exports treat them. It shares no code with the connector."""

import hashlib
import itertools
import mimetypes
import re
import uuid
from datetime import datetime
from zoneinfo import ZoneInfo

from lxml import etree

KINDS = {"S": "Strukturobjekt", "O": "Informationsobjekt", "R": "Repräsentation", "F": "Primärdatenobjekt"}
KINDS["D"] = "Dokumentationsobjekt"
PARENTS = {"S": "S", "O": "S", "R": "O", "F": "R", "D": "R"}
_FIELDS = re.compile(
    "aid|pid|typ|titel|merkmal|alternate-id|archivalien-typ|entstehungs-zeitraum|beschreibung-inhalt|signatur-anteil|"
    r"provenienz|uebernahme|dateiname|filepath|md5|sftp-dateiname|datei-groesse-in-byte|aenderungs-datum-datei|"
    r"formid|fid-\d+"
)


class Failure(Exception):
    def __init__(self, status, text):
        self.status, self.text = status, text


def now():
    return datetime.now(ZoneInfo("Europe/Berlin")).strftime("%Y-%m-%d %H:%M:%S")


def local_time(text):
    if not re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", text):
        raise Failure(400, f"Error: {text} is not a local time")
    return text


class Storage:
    def __init__(self):
        self.objects = {}
        self.contents = {}
        self.dropped_fields = set()
        """Accepted, and not kept."""
        self.replaces_alternate_ids = False
        self._numbers = itertools.count(1)

    def add(self, kind, title, parent="", content=None, **fields):
        """An object that somebody else put there. Underscores in field names are dashes."""
        aid = f"test-{next(self._numbers)}"
        named = {name.replace("_", "-"): value for name, value in fields.items()}
        self.objects[aid] = {**_new(aid), "typ": kind, "titel": title, "pid": parent, **named}
        if content is not None:
            self.objects[aid] |= _file_facts(title, content)
            self.contents[aid] = content
        return aid

    def add_package(self, title, parent, *representations, **fields):
        """Each representation is {file name: bytes}."""
        aid = self.add("O", title, parent, entstehungs_zeitraum="2019", **fields)
        for number, files in enumerate(representations or [{"text.txt": title.encode()}], 1):
            representation = self.add("R", f"R{number}", aid)
            for name, content in files.items():
                self.add("F", name, representation, content)
        return aid

    def of_kind(self, kind):
        return [aid for aid, held in self.objects.items() if held["typ"] == kind]

    def children(self, aid):
        return [child for child, held in self.objects.items() if held["pid"] == aid]

    def subtree(self, aid):
        return [aid, *(below for child in self.children(aid) for below in self.subtree(child))]

    def load(self, document, read, afis_prefix=""):
        """One transaction. Returns the log, and the AID and kind of each object."""
        objects, contents, log, loaded = {aid: dict(held) for aid, held in self.objects.items()}, {}, [], []

        def load_one(element, enclosing):
            fields = _fields_of(element)
            kind = fields.get("typ", "")
            prefix = afis_prefix if afis_prefix and kind in "SO" else "test"
            aid = fields.pop("aid", "") or f"{prefix}-{next(self._numbers)}"
            outcome = "updated" if aid in objects else "inserted"
            held = objects.setdefault(aid, _new(aid))
            if held.get("typ", kind) != kind:
                raise Failure(400, "the type cannot change")
            parent = fields.pop("pid", "") or enclosing or document.findtext("rootid", "")
            if objects.get(parent, {}).get("typ") != PARENTS.get(kind, "?"):
                raise Failure(400, f"unknown pid {parent}")
            if afis_prefix and kind == "O":
                fields["titel"] = fields.get("fid-1", "")
            place = fields.pop("sftp-dateiname", "")
            if self.replaces_alternate_ids:
                fields.pop("alternate-id", None)
            if "aenderungs-datum-datei" in fields:
                local_time(fields["aenderungs-datum-datei"])
            held |= {name: value for name, value in fields.items() if name not in self.dropped_fields}
            held |= {"pid": parent, "aenderungs-datum": now()}
            if not held.get("titel") or (kind == "O" and not held.get("entstehungs-zeitraum")):
                raise Failure(400, "a mandatory field is missing")
            if kind == "S":
                held.setdefault("merkmal", "Serie")
            if kind in "FD":
                contents[aid] = read(place)
                facts = _file_facts(held["dateiname"], contents[aid])
                if fields.get("md5", facts["md5"]) != facts["md5"]:
                    raise Failure(400, "md5 mismatch")
                held |= facts
            log.append(f"ok: {KINDS[kind]} {aid} [] : {held['titel']} {outcome}<br/>\n")
            log.append(f"ok: Protokollobjekt p-{aid} [] : Protokoll zu {parent}\n{held['titel']} updated<br/>\n")
            loaded.append((aid, kind))
            for child in element.iterfind("verz-obj"):
                load_one(child, aid)

        for top in document.iterfind("verz-obj"):
            load_one(top, "")
        self.objects = objects
        self.contents |= contents
        return "".join(log), loaded

    def export(self, aid, representations, with_log=False):
        """The control file, and the AIDs in it."""
        exported, children = [], {}
        for child, held in self.objects.items():
            children.setdefault(held["pid"], []).append(child)

        def write(parent, aid):
            exported.append(aid)
            element = etree.SubElement(parent, "verz-obj")
            held = self.objects[aid] | ({"sftp-dateiname": aid} if aid in self.contents else {})
            for name, value in sorted(held.items()):
                etree.SubElement(element, name).text = value
            below = children.get(aid, [])
            if held["typ"] == "O":
                below = {"first": below[:1], "last": below[-1:], "all": below}[representations]
            for child in below:
                write(element, child)
            if with_log and held["typ"] in "SOR":
                log = etree.SubElement(element, "verz-obj")
                for name, value in {"aid": f"p-{aid}", "pid": aid, "titel": f"Protokoll zu {aid}", "typ": "P"}.items():
                    etree.SubElement(log, name).text = value
                exported.append(f"p-{aid}")

        document = etree.Element("verzeichnungseinheit")
        write(document, aid)
        return etree.tostring(document, encoding="UTF-8", xml_declaration=True, pretty_print=True), exported


def _new(aid):
    made = {"erstellungs-datum": now(), "aenderungs-datum": now(), "ersteller": "portal", "geaendert-durch": "portal"}
    return {"aid": aid, "alternate-id": str(uuid.uuid4()), "status-code": "10", **made}


def _file_facts(name, content):
    return {
        "dateiname": name,
        "md5": hashlib.md5(content).hexdigest(),
        "datei-groesse-in-byte": str(len(content)),
        "datei-format": f"{mimetypes.guess_type(name)[0] or 'application/octet-stream'}; charset=binary",
    }


def _fields_of(element):
    tags = [child.tag for child in element]
    fields = [tag for tag in tags if tag != "verz-obj"]
    if tags[: len(fields)] != fields or not all(map(_FIELDS.fullmatch, fields)):
        raise Failure(404, f"the control file does not match the schema: {tags}")
    return {child.tag: child.text or "" for child in element[: len(fields)]}
