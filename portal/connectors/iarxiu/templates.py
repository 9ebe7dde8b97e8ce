"""What the administration service says that a fonds takes: its templates, and the installation's types and sizes."""

from dataclasses import replace
from functools import cached_property

from lxml import etree

from portal.connectors.errors import ConnectorError, Refused
from portal.connectors.exchange import Publication
from portal.connectors.iarxiu import administration, limits
from portal.connectors.iarxiu.settings import TEMPLATES_GROUP
from portal.connectors.iarxiu.soap import Endpoint, every, incomplete, text, texts
from portal.connectors.iarxiu.template_xml import label_in, labelled, media_types, read_layout
from portal.connectors.identity import Identity
from portal.packages import standard, xml
from portal.packages.errors import InputError
from portal.packages.layouts import lay_out
from portal.packages.messages import Message
from portal.packages.vocabulary import MAX_URN_LENGTH, Layout, Meaning, Template, Vocabulary
from portal.packages.xml import Element
from portal.packages.xsd import read_vocabulary

MAX_TEMPLATES = 200
_NO_MARKS = str.maketrans(".,;*", "    ")
_STANDARD_LABELS = {template.urn.rpartition(":")[2].lower(): template.label for template in standard.templates()}


def publication(endpoint: Endpoint, identity: Identity) -> Publication:
    """A template that cannot be had is named, and costs no other. An outage ends it all, so nothing is half read."""
    reader = _Reader(endpoint, identity)
    templates, unread = [], {}
    for urn, record in reader.listed().items():
        try:
            templates.append(reader.template(urn, record))
        except InputError as error:
            unread[urn] = error.message
        except ConnectorError as error:
            if error.is_outage:
                raise
            unread[urn] = error.message
    return Publication(tuple(templates), unread, reader.limits())


class _Reader:
    def __init__(self, endpoint: Endpoint, identity: Identity) -> None:
        group = endpoint.configuration.option(TEMPLATES_GROUP).strip()
        self._endpoint, self._identity = endpoint, replace(identity, groups=(group,)) if group else identity
        self._place = {"organization": identity.organisation, "fonds": identity.fonds}
        self._vocabularies: dict[str, Vocabulary] = {}

    def listed(self) -> dict[str, Element]:
        records = every(self._ask("GetTemplateMDList", **self._place, status="active"), "amd")
        active = {urn: one for one in records if (urn := text(one, "URN")) and text(one, "status") != "0"}
        if len(active) > MAX_TEMPLATES:
            message = Message("The archive lists more than %(limit)s templates for this fonds.", limit=MAX_TEMPLATES)
            raise Refused("too-many-templates", message)
        return active

    def template(self, urn: str, record: Element) -> Template:
        _check_urn(urn)
        layout = read_layout(_only_child(self._ask("GetTemplateXML", urn=urn, **self._place)))
        known = {one: self._vocabulary(one) for one in (*layout.whole, *layout.documents)}
        name = urn.rpartition(":")[2]
        has_file_number = any(known[one].field_for(Meaning.FILE_NUMBER) for one in layout.whole)
        if has_file_number or "expedient" in name.lower():
            layout = replace(layout, is_case_file=True)
        label = _STANDARD_LABELS.get(name.lower()) or Message.verbatim(label_in(record) or name)
        return lay_out(urn, label, self._with_content_types(layout), known)

    def limits(self) -> dict[str, int] | None:
        reply = self._ask_if_possible("GetIngestLimit")
        return None if reply is None else limits.read(reply)

    def _vocabulary(self, urn: str) -> Vocabulary:
        if urn not in self._vocabularies:
            _check_urn(urn)
            schema = _only_child(self._ask("GetVocabularySchema", urn=urn))
            vocabulary = read_vocabulary(etree.tostring(schema, encoding="UTF-8", with_tail=False), urn)
            for i18n in self._parts_if_possible("i18n", "GetVocabularyI18n", urn=urn):
                vocabulary = labelled(vocabulary, i18n)
            if urn.rpartition(":")[2] not in standard.NAMES:
                for label in filter(None, map(label_in, self._parts_if_possible("amd", "GetVocabularyMD", urn=urn))):
                    vocabulary = replace(vocabulary, label=Message.verbatim(label))
            self._vocabularies[urn] = vocabulary
        return self._vocabularies[urn]

    def _with_content_types(self, layout: Layout) -> Layout:
        """A template that names none takes all that the installation knows."""
        accepted = layout.content_types or media_types(list(self._content_types))
        extensions = {extension for name in accepted for extension in self._content_types.get(name, ())}
        return replace(layout, content_types=accepted, extensions=tuple(sorted(extensions - {""})))

    @cached_property
    def _content_types(self) -> dict[str, list[str]]:
        """With the extensions of each."""
        return {
            text(one, "name").lower(): " ".join(texts(one, "extensions")).lower().translate(_NO_MARKS).split()
            for one in self._parts_if_possible("contentType", "GetActiveContentTypes")
            if text(one, "status") != "inactive"
        }

    def _ask(self, operation: str, **values: str) -> Element:
        parts = (administration.part(name, value) for name, value in values.items())
        return administration.call(self._endpoint, self._identity, operation, *parts)

    def _ask_if_possible(self, operation: str, **values: str) -> Element | None:
        try:
            return self._ask(operation, **values)
        except ConnectorError as error:
            if error.is_outage:
                raise
            return None

    def _parts_if_possible(self, name: str, operation: str, **values: str) -> list[Element]:
        reply = self._ask_if_possible(operation, **values)
        return [] if reply is None else every(reply, name)


def _only_child(reply: Element) -> Element:
    for child in xml.children(reply):
        return child
    raise InputError("template-unsupported", incomplete(reply).message)


def _check_urn(urn: str) -> None:
    if len(urn) > MAX_URN_LENGTH:
        raise InputError("urn-invalid", Message("A URN has %(limit)s characters at most.", limit=MAX_URN_LENGTH))
