"""What the portal takes from iArxiu's administration service."""

import re

import pytest
from django.urls import reverse
from django.utils import translation

from portal.archives import connections, fonds_templates, sync
from portal.archives.models import Fonds
from portal.connectors.errors import Refused, Unavailable
from portal.connectors.exchange import MB, Limits, SendOptions
from portal.packages import standard
from tests.support.iarxiu_administration.fixtures import operators_objections
from tests.support.iarxiu_administration.templates import item, template_urn, vocabulary_urn
from tests.support.needs import ROOT, shared
from tests.support.packages import case_file
from tests.support.people import signed_in

pytestmark = pytest.mark.one_database

LICENCE, OTHER = template_urn("PL_licence"), template_urn("PL_other")
SERVICES = ("ingest.wsdl", "dissemination.wsdl", "administration.xsd")


@pytest.fixture
def press_fetch(organisation_admin, fonds):
    address = reverse("administration:fonds_templates_fetch", args=[fonds.pk])
    return lambda: signed_in(organisation_admin).post(address, follow=True)


def test_templates_come_with_their_vocabularies_and_replace_the_standard_ones(desk, voc, press_fetch, fetch, fresh):
    desk.add_template(LICENCE, [voc.case, voc.works], [voc.paper], [], description="Llicència <b>100%</b>")
    desk.inactive.add(desk.add_template(OTHER, [voc.paper]))

    assert "took the template Llicència &lt;b&gt;100%&lt;/b&gt;" in press_fetch().text
    (template,) = fresh().templates
    assert [vocabulary.urn for vocabulary in template.vocabularies] == [voc.case, voc.works, voc.paper]
    assert (template.is_case_file, str(template.vocabularies[1].label)) == (True, "Obres")
    assert fetch() == []


def test_the_operators_vocabularies_make_the_standard_templates(desk, fetch, fresh):
    urns = {name: vocabulary_urn(name, "cesca") for name in standard.NAMES}
    desk.schemas |= {urn: shared(f"iarxiu/vocabularies/{name}.xsd").read_bytes() for name, urn in urns.items()}
    signatures = [urns["Voc_signatura"]]
    desk.add_template(template_urn("PL_document", "cesca"), [urns["Voc_document"]], signatures)
    desk.add_template(
        template_urn("PL_Expedient", "cesca"), [urns["Voc_expedient"]], [urns["Voc_document_exp"]], signatures
    )
    fetch()

    def outline(template):
        return template.label, [[(field.name, field.label) for field in level.fields] for level in template.levels]

    assert list(map(outline, fresh().templates)) == list(map(outline, standard.templates()))


@pytest.mark.parametrize(
    ("language", "labels"),
    [("ca", ["Nom de l'obra", "Parcel·la"]), ("es", ["Título", "Parcela cadastral"]), ("en", ["Title", "Parcel·la"])],
)
def test_labels_follow_the_reader(desk, voc, fetch, fresh, language, labels):
    desk.add_template(LICENCE, [voc.works])
    fetch()
    with translation.override(language):
        assert [str(field.label) for field in fresh().templates[0].vocabulary.fields[:2]] == labels


def test_each_template_narrows_a_shared_vocabulary_in_its_own_way(desk, voc, fetch, fresh, clerk):
    zones = [f"Zone {number}" for number in range(20)]
    items = [item("parcela", required=True, default="0"), item("zona", choices=zones), item("unknown", True)]
    desk.add_template(LICENCE, [voc.works], items={voc.works: items})
    desk.add_template(OTHER, [voc.works], items={voc.works: [item("zona", fixed="Port")]})
    fetch()

    licence, other = (template.vocabulary for template in fresh().templates)
    said = [(f.required, f.default, f.choices) for vocabulary in (licence, other) for f in vocabulary.fields[1:]]
    assert said == [(True, "0", ()), (False, "", tuple(zones)), (False, "", ()), (True, "Port", ("Port",))]
    asked = {"vocabulary": licence.urn, "field": "zona", "q": "19"}
    assert "Zone 19" in signed_in(clerk).get(f"/fonds/{fresh().pk}/suggestions/", asked).text


def test_a_vocabulary_is_searched_only_if_some_template_indexes_it(desk, voc, fetch, fresh, press_fetch):
    desk.add_template(LICENCE, [voc.case, voc.works], [voc.paper], unindexed=[voc.works, voc.paper])
    desk.add_template(OTHER, [voc.paper])
    assert press_fetch().text.count("cannot be searched") == 1
    assert {voc.case, voc.works, voc.paper} - {v.urn for v in fresh().search_vocabularies} == {voc.works}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda desk, voc: desk.schemas.pop(voc.works), "Object not found"),
        (lambda desk, voc: desk.add_vocabulary("Voc_works", when="duration"), "xs:duration"),
        (lambda desk, voc: desk.add_template(LICENCE, [], [voc.works]), "top level has no vocabulary"),
        (lambda desk, voc: desk.add_template(LICENCE, [voc.case], [voc.works], [voc.paper]), "more than one kind"),
    ],
)
def test_a_template_that_cannot_be_read_is_named_and_stays_as_it_was(desk, voc, fetch, fresh, spoil, cause):
    desk.add_template(LICENCE, [voc.works])
    fetch()
    (before,) = fresh().templates
    spoil(desk, voc)
    desk.add_template(OTHER, [voc.paper])

    taken, unread = fetch()
    assert ("PL_other" in taken, LICENCE in unread, cause in unread) == (True, True, True)
    assert fresh().templates[0] == before


def test_an_empty_list_or_an_outage_changes_nothing(administered, desk, voc, fetch, fresh):
    assert fetch() == []
    desk.add_template(LICENCE, [voc.works])
    administered.drop_reply("GetVocabularyI18n")
    with pytest.raises(Unavailable):
        fetch()
    assert fresh().templates == standard.templates()


@pytest.mark.parametrize("operation", ["GetVocabularyI18n", "GetActiveContentTypes", "GetTemplateXML"])
def test_a_gateway_s_bare_status_is_an_outage(administered, desk, voc, fetch, fresh, operation):
    desk.add_template(LICENCE, [voc.works])
    administered.answer(operation, b"", 503)
    with pytest.raises(Unavailable):
        fetch()
    assert fresh().templates == standard.templates()


def test_a_reply_without_its_template_costs_no_other(desk, voc, fetch):
    desk.add_template(LICENCE, [voc.works])
    desk.add_template(OTHER, [voc.paper])
    whole = desk.GetTemplateXML
    desk.GetTemplateXML = lambda request: [] if request.findtext("{*}urn") == LICENCE else whole(request)
    *_, taken, unread = fetch()
    assert ("PL_other" in taken, LICENCE in unread) == (True, True)


@pytest.mark.parametrize("construct", ["import", "include", "redefine"])
@pytest.mark.parametrize("in_a_note", [False, True])
def test_an_address_in_a_schema_is_never_opened(desk, voc, fetch, tmp_path, construct, in_a_note):
    (broken := tmp_path / "other.xsd").write_text("Reading this would fail the schema.")
    link = f'<xs:{construct} schemaLocation="{broken.as_uri()}"/>'
    link = f"<xs:annotation><xs:appinfo>{link}</xs:appinfo></xs:annotation>" if in_a_note else link
    desk.schemas[voc.works] = desk.schemas[voc.works].replace(b"<xs:element", f"{link}<xs:element".encode(), 1)
    desk.add_template(LICENCE, [voc.works])
    assert ("took the template" if in_a_note else f"uses xs:{construct}") in fetch()[-1]


def test_a_fetch_leaves_another_fonds_templates_alone(desk, voc, fetch, fonds):
    other = Fonds.objects.create(organisation=fonds.organisation, alias="other")
    desk.add_template(LICENCE, [voc.works])
    fonds_templates.fetch(None, other)
    before = Fonds.objects.get(pk=other.pk).catalogue

    desk.add_vocabulary("Voc_works", "titol")
    desk.add_template(OTHER, [voc.paper])
    assert fetch()
    assert Fonds.objects.get(pk=other.pk).catalogue == before


def test_a_missing_right_is_no_error(administered, desk, press_fetch, fresh):
    administered.permitted = False
    page = press_fetch()
    assert [message.level_tag for message in page.context["messages"]] == ["info"]
    assert "or upload the vocabularies" in page.text
    assert not [change for change in sync.sync(None, fresh().connection) if "template" in str(change)]
    assert fresh().templates == standard.templates()


def test_an_import_of_fonds_outlives_any_other_refusal(administered, fresh):
    administered.answer_fault("GetTemplateMDList", "Error 17", "Server", times=None)
    assert "Error 17" in str(sync.sync(None, fresh().connection)[-1])
    assert fresh().connection.synced_at


def test_the_archive_is_told_a_group_only_if_one_is_set(administered, desk, fetch, fresh):
    fetch()
    connections.change(None, fresh().connection, {"templates_group": "keepers"})
    fetch()
    assert [b">keepers<" in call.body for call in administered.calls("GetTemplateMDList")] == [False, True]


@pytest.mark.parametrize(
    ("published", "chosen", "package", "file"),
    [
        ({"OfflineUploadIngest": "300", "Ingest": "5"}, {}, 300, 300),
        ({"offlineUploadIngestRequest": "900000000"}, {}, 900, 400),
        ({"OfflineUploadIngest": "plenty", "Other": "1"}, {}, 700, 400),
        ({"ZipIngest": "20 MB"}, {"route": "zip"}, 20, 20),
        ({"OfflineUploadIngest": "300"}, {"package_mb": 2000, "file_mb": 1500}, 2000, 1500),
    ],
)
@pytest.mark.both_databases
def test_sizes_come_from_the_settings_or_else_from_the_archive(desk, fetch, fresh, published, chosen, package, file):
    connections.change(None, fresh().connection, chosen)
    desk.limits = published
    fetch()
    assert fresh().archive.limits == Limits(package * MB, file * MB)


def test_a_size_setting_holds_without_the_service(administered, fresh):
    connections.change(None, fresh().connection, {"file_mb": 1})
    fonds = fresh()
    assert fonds.limits.file_bytes == MB
    with pytest.raises(Refused, match="limit of 1 MB a file"):
        fonds.archive.send(fonds.identity("tests"), case_file({"big.txt": b"x" * (MB + 1)}), SendOptions("reference"))
    assert administered.exchanges == []


def test_every_request_passes_the_operators_checks(administered, desk, voc, fetch, tmp_path):
    desk.add_template(LICENCE, [voc.works], items={voc.works: [item("zona", fixed="Port")]}, types=["text/plain"])
    desk.limits = {"Ingest": "5"}
    fetch()
    assert [exchange.operation for exchange in administered.administration] == [
        *("GetTemplateMDList", "GetTemplateXML", "GetVocabularySchema", "GetVocabularyI18n", "GetVocabularyMD"),
        *("GetActiveContentTypes", "GetIngestLimit"),
    ]
    assert operators_objections(administered.administration, tmp_path) == []


def test_the_manual_lists_every_operation_of_the_operators():
    declared = "".join(shared(f"iarxiu/schemas/{name}").read_text("latin-1") for name in SERVICES)
    operations = set(re.findall(r'element name="(\w+)Request"', declared))
    assert len(operations) > 90
    assert operations - set(re.findall(r"`(\w+)`", (ROOT / "docs/iarxiu.md").read_text())) == set()
