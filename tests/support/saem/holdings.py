"""What the stand-in holds, and how it writes each record."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from xml.sax.saxutils import escape

NAAN = "12345"
NAMESPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "org": "http://www.w3.org/ns/org#",
    "vcard": "http://www.w3.org/2006/vcard/ns#",
    "schema": "http://schema.org/",
    "prov": "http://www.w3.org/ns/prov#",
}
PREFIXES = {
    **dict.fromkeys(("agent", "organization", "organizationunit", "conceptscheme", "concept"), ("rdf",)),
    "authorityrecord": ("eac",),
    "profile": ("seda02xsd", "seda02rng", "seda1rng", "seda2rng"),
}
LONG_AGO = datetime(2017, 7, 20, tzinfo=UTC)


@dataclass
class Held:
    eid: int
    set: str
    ark: str
    metadata: dict
    subsets: set = field(default_factory=set)
    modified: datetime = LONG_AGO
    deprecated: bool = False
    statements: str = ""
    unexportable: tuple = ()
    """The formats in which its export fails."""


def rdf(statements):
    declarations = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in NAMESPACES.items())
    return f"<rdf:RDF {declarations}>{statements}</rdf:RDF>"


def eac(name, *others, record_id=""):
    entries = "".join(f"<nameEntry><part>{escape(other)}</part><alternativeForm/></nameEntry>" for other in others)
    return (
        f'<eac-cpf xmlns="urn:isbn:1-931666-33-4"><control><recordId>{record_id}</recordId></control>'
        f"<cpfDescription><identity><entityType>corporateBody</entityType>{entries}"
        f"<nameEntry><part>{escape(name)}</part><authorizedForm/></nameEntry></identity></cpfDescription></eac-cpf>"
    )


class Holdings:
    """Each method adds or replaces the record `12345/NAME`."""

    def __init__(self, url):
        self.url = url
        self.records = {}
        self.by_eid = []
        self.now = LONG_AGO
        """When the records that are put from now on were modified."""

    def organisation(self, name, title):
        self._put_rdf("organization", name, self._node(name, "org:Organization", f"<dc:title>{title}</dc:title>"))

    def agent(self, name, person):
        self._put_rdf("agent", name, self._node(name, "foaf:Person", f"<foaf:name>{escape(person)}</foaf:name>"))

    def unit(self, name, title, organisation, *roles):
        said = (
            f"<dc:title>{escape(title)}</dc:title>{self._link('org:unitOf', organisation)}"
            + self._link("schema:contactPoint", "contact")
            + "".join(f"<vcard:role>{role}</vcard:role>" for role in roles)
        )
        contact = self._node("contact", "foaf:Person", "<foaf:name>The contact</foaf:name>")
        embedded = contact + self.records[organisation].statements
        unit = self._node(name, "org:OrganizationUnit", said)
        self._put_rdf("organizationunit", name, embedded + unit, {f"role:{role}" for role in roles})

    def scheme(self, name, title):
        said = f"<dc:title>{escape(title)}</dc:title>"
        self._put_rdf("conceptscheme", name, self._node(name, "skos:ConceptScheme", said, identified=False))

    def concept(self, name, label, scheme, *alternatives, broader=None, labels=None):
        """`labels`, by language, take the place of the French one. Codes are among them, as `seda` and `seda-02`."""
        preferred = (labels or {"fr": label}).items()
        said = (
            "".join(f'<skos:prefLabel xml:lang="{tag}">{escape(text)}</skos:prefLabel>' for tag, text in preferred)
            + self._link("skos:inScheme", scheme)
            + "".join(f'<skos:altLabel xml:lang="fr">{escape(other)}</skos:altLabel>' for other in alternatives)
            + (self._link("skos:broader", broader) if broader else "")
        )
        activity = f'<prov:Activity rdf:about="{self.url}/activity/{name}">{self._link("prov:generated", name)}'
        statements = f"{activity}</prov:Activity>" + self._node(name, "skos:Concept", said, identified=False)
        self._put_rdf("concept", name, statements, {f"in_scheme:{NAAN}/{scheme}"})

    def authority(self, name, record, used_by=""):
        self._put("authorityrecord", name, {"eac": record}, {f"used_by:{NAAN}/{used_by}"})

    def profile(self, name, title, *agents):
        note = f"<xsd:annotation><xsd:documentation>{escape(title)}</xsd:documentation></xsd:annotation>"
        xsd = 'xmlns:xsd="http://www.w3.org/2001/XMLSchema"'
        seda = "fr:gouv:ae:archive:draft:standard_echange_v0.2"
        formats = {
            "seda02xsd": f'<xsd:schema {xsd} xmlns="{seda}" targetNamespace="{seda}">'
            f'<xsd:element name="ArchiveTransfer">{note}<xsd:complexType><xsd:sequence>'
            f'<xsd:element name="ArchivalProfile" fixed="ark:/{NAAN}/{name}"/>'
            '<xsd:element name="Comment" minOccurs="0" maxOccurs="unbounded"/>'
            "</xsd:sequence></xsd:complexType></xsd:element></xsd:schema>",
            "seda1rng": f'<rng:grammar xmlns:rng="http://relaxng.org/ns/structure/1.0" {xsd}><rng:start>'
            f'<rng:element name="ArchiveTransfer">{note}<rng:element name="ArchivalProfile">'
            f"<rng:value>ark:/{NAAN}/{name}</rng:value></rng:element>"
            '<rng:zeroOrMore><rng:element name="Comment"><rng:text/></rng:element></rng:zeroOrMore>'
            "</rng:element></rng:start></rng:grammar>",
        }
        self._put("profile", name, formats, {f"transferring_agent:{NAAN}/{agent}" for agent in agents})

    def remove(self, name):
        """Concepts, schemes and organisations leave no tombstone. A scheme's concepts stay."""
        held = self.records[name]
        held.deprecated, held.modified = True, self.now
        if held.set in ("concept", "conceptscheme", "organization"):
            held.set = ""

    def spoil(self, name, *prefixes):
        """Its export fails, in these formats or in all, until it is put again."""
        held = self.records[name]
        held.unexportable = prefixes or tuple(held.metadata)

    def _link(self, predicate, name):
        return f'<{predicate} rdf:resource="{self.url}/ark:/{NAAN}/{name}"/>'

    def _node(self, name, kind, said, identified=True):
        identifier = f"<dc:identifier>ark:/{NAAN}/{name}</dc:identifier>" if identified else ""
        prefix, local = kind.split(":")
        typed = f'<rdf:type rdf:resource="{NAMESPACES[prefix]}{local}"/>'
        return f'<rdf:Description rdf:about="{self.url}/ark:/{NAAN}/{name}">{typed}{identifier}{said}</rdf:Description>'

    def _put_rdf(self, kind, name, statements, subsets=()):
        self._put(kind, name, {"rdf": rdf(statements)}, subsets).statements = statements

    def _put(self, kind, name, metadata, subsets):
        eid = self.records[name].eid if name in self.records else len(self.by_eid)
        held = self.records[name] = Held(eid, kind, f"{NAAN}/{name}", metadata, set(subsets), self.now)
        self.by_eid[eid : eid + 1] = [held]
        return held
