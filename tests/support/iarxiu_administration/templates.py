"""The desk for templates, vocabularies, content types and size limits."""

from lxml import etree
from lxml.builder import ElementMaker

from tests.support.iarxiu_administration.service import E, Fault

_SCHEMAS = "http://schemas.core.iarxiu.hp.com/2.0/"
_amd, _i18n, T = (ElementMaker(namespace=_SCHEMAS + name) for name in ("packageAMD", "i18n", "template"))


def vocabulary_urn(name, owner="county"):
    return f"urn:iarxiu:2.0:vocabularies:{owner}:{name}"


def template_urn(name, owner="county"):
    return f"urn:iarxiu:2.0:templates:{owner}:{name}"


def item(name, required=False, choices=(), default=None, fixed=None):
    """What a template asks of a field."""
    made = T.item(name=name, required=str(required).lower())
    made.extend([T.enumeration(*map(T.value, choices))] if choices else [])
    made.extend(T(tag, text) for tag, text in (("defaultValue", default), ("fixedValue", fixed)) if text)
    return made


class TemplateDesk:
    def __init__(self):
        self.templates, self.inactive = {}, set()
        self.schemas, self.labels, self.descriptions = {}, {}, {}
        self.content_types = {"text/plain": ["txt"], "application/pdf": ["pdf"], "text/xml": ["xml", "xsig"]}
        self.limits = {}

    def add_vocabulary(self, name, *optional, description="", labels=None, **required):
        """Fields are names of optional text, or else `name=XSD type`. A name that ends in ! is required text."""
        fields = [(field.rstrip("!"), "string", int(field.endswith("!"))) for field in optional]
        fields += [(field, kind, 1) for field, kind in required.items()]
        elements = "".join(
            f'<xs:element name="{n}" type="xs:{kind}" minOccurs="{least}"/>' for n, kind, least in fields
        )
        schema = f"""<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" elementFormDefault="qualified"
            targetNamespace="http://schemas.user.iarxiu.hp.com/2.0/{name}"><xs:element name="record">
            <xs:complexType><xs:sequence>{elements}</xs:sequence></xs:complexType></xs:element></xs:schema>"""
        urn = vocabulary_urn(name)
        self.schemas[urn], self.labels[urn], self.descriptions[urn] = schema.encode(), labels, description
        return urn

    def add_template(self, urn, *levels, rigid=False, items=None, unindexed=(), types=(), description=""):
        """`levels` are lists of vocabularies' URNs, from the top down. `items` is keyed by such a URN."""
        tree = []
        for level in reversed(levels):
            tree = [T.div(*tree, {"vocabularies": " ".join(level)} if level else {})]
        vocabularies = [
            T.vocabulary(*(items or {}).get(one, ()), id=one, indexed=str(one not in unindexed).lower())
            for one in dict.fromkeys(one for level in levels for one in level)
        ]
        body = T.body(
            *([T.contentTypes(*map(T.item, types))] if types else []),
            T.metadata(*vocabularies),
            T("rigidStructMap" if rigid else "flexibleStructMap", *tree),
        )
        self.templates[urn] = etree.tostring(T.template(T.header(T.name(urn.rpartition(":")[2])), body))
        self.descriptions[urn] = description
        return urn

    def GetTemplateMDList(self, request):
        """It pays no heed to `status`, and answers with no record at all where its schema wants one."""
        return [self._record(urn) for urn in self.templates]

    def GetTemplateXML(self, request):
        return [etree.fromstring(self._found(self.templates, request))]

    def GetVocabularySchema(self, request):
        return [etree.fromstring(self._found(self.schemas, request))]

    def GetVocabularyMD(self, request):
        self._found(self.schemas, request)
        return [self._record(request.findtext("{*}urn"))]

    def GetVocabularyI18n(self, request):
        if not (labels := self.labels.get(request.findtext("{*}urn"))):
            raise Fault("java.lang.NullPointerException", "Server")
        values = {
            name: [_i18n.value(text, lang=code) for code, text in texts.items()] for name, texts in labels.items()
        }
        return [_i18n.i18n(*(_i18n.item(*texts, name=name) for name, texts in values.items()))]

    def GetActiveContentTypes(self, request):
        return [
            E.contentType(E.name(name), E.status("active"), *map(E.extensions, extensions))
            for name, extensions in self.content_types.items()
        ]

    def GetIngestLimit(self, request):
        return [E.ingestLimit(E.serviceName(name), E.limit(limit)) for name, limit in self.limits.items()]

    def _record(self, urn):
        return _amd.amd(
            _amd.URN(urn),
            _amd.templateURN(urn),
            _amd.ingestTA("CN=Operator"),
            _amd.ingestDateTime("2020-01-01T00:00:00"),
            _amd.name(urn.rpartition(":")[2]),
            _amd.description(self.descriptions.get(urn, "")),
            _amd.status("0" if urn in self.inactive else "1"),
        )

    def _found(self, held, request):
        if (urn := request.findtext("{*}urn")) not in held:
            raise Fault(f"CORE-OBJECTNOTFOUND:{urn.rpartition(':')[2]}:Object not found")
        return held[urn]
