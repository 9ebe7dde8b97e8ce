from dataclasses import replace

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from portal.archives import fonds_templates
from portal.archives.models import Connection, Fonds
from portal.packages import standard
from portal.packages.messages import Message
from portal.packages.vocabulary import Field, Template, Vocabulary
from tests.support.needs import shared
from tests.support.people import signed_in

SCHEMA = """<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" elementFormDefault="qualified"
  targetNamespace="http://schemas.user.iarxiu.hp.com/2.0/Voc_licence">
  <xs:element name="licence"><xs:complexType><xs:sequence>
    <xs:element name="titol" type="xs:string"/><xs:element name="parcel" type="xs:string"/>%s
  </xs:sequence></xs:complexType></xs:element></xs:schema>"""


@pytest.fixture
def post(organisation_admin, fonds):
    client = signed_in(organisation_admin)
    return lambda route, **data: client.post(reverse(f"administration:{route}", args=[fonds.pk]), data, follow=True)


@pytest.fixture
def upload(post):
    return lambda data, **more: post("fonds_vocabulary_upload", schema=SimpleUploadedFile("file (1).xsd", data), **more)


def fresh(fonds):
    return Fonds.objects.get(pk=fonds.pk)


def test_an_uploaded_vocabulary_becomes_a_template_with_search_fields(upload, post, fonds):
    urn = upload((SCHEMA % "").encode()).context["form"].initial["vocabulary"]
    assert urn == "urn:iarxiu:2.0:vocabularies:catcert:Voc_licence"
    assert not fresh(fonds).lists_its_templates
    assert fresh(fonds).search_vocabularies[-1].urn == urn

    post("fonds_template_add", label="Licence 100%", urn="PL_licence", vocabulary=urn)
    fonds = fresh(fonds)
    template = fonds.template("urn:iarxiu:2.0:templates:catcert:PL_licence")
    assert (str(template.label), [f.name for f in template.vocabulary.fields]) == ("Licence 100%", ["titol", "parcel"])
    assert fonds.templates == (*standard.templates(), template)
    assert template.vocabulary in fonds.archive.search_vocabularies(fonds.templates)
    assert fonds.lists_its_templates
    assert "already has" in post("fonds_template_add", label="Again", urn="PL_licence", vocabulary=urn).text


@pytest.mark.parametrize(
    ("built_in", "outcome"),
    [(True, "a record is restricted unless they choose public"), (False, "own policy alone decides who sees")],
)
def test_a_missing_access_field_is_pointed_out_at_each_step(upload, post, fonds, built_in, outcome):
    Connection.objects.update(built_in=built_in)
    uploaded = upload((SCHEMA % "").encode())
    added = post("fonds_template_add", label="Licence", urn="PL_x", **uploaded.context["form"].initial)
    listed = post("fonds_templates")

    assert ("vocabulary has no access field" in uploaded.text, outcome in uploaded.text) == (True, True)
    assert ("template has no access field" in added.text, added.text.count(outcome)) == (True, 2)
    assert (listed.text.count("No access field"), listed.text.count(outcome)) == (1, 1)
    with_one = SCHEMA % '<xs:element name="classificacio_seguretat_acces" type="xs:string"/>'
    assert "access field" not in upload(with_one.encode()).text


@pytest.mark.parametrize("name", ["Voc_document", "Voc_document_exp", "Voc_expedient", "Voc_signatura"])
def test_the_operators_vocabularies_give_the_standard_fields(upload, fonds, name):
    upload(shared(f"iarxiu/vocabularies/{name}.xsd").read_bytes())
    expected = standard.vocabulary(name)
    assert fonds.own_vocabularies.get().urn == expected.urn
    uploaded = fresh(fonds).catalogue.vocabularies[expected.urn]
    assert [(f.name, f.meaning) for f in uploaded.fields] == [(f.name, f.meaning) for f in expected.fields]


def test_a_new_version_replaces_the_vocabulary_in_its_templates(upload, fonds):
    upload((SCHEMA % "").encode(), urn="Voc_document")
    assert [field.name for field in fresh(fonds).templates[0].vocabulary.fields] == ["titol", "parcel"]


def test_a_case_file_s_vocabulary_cannot_lose_its_access_field(upload, fonds):
    assert "could become public" in upload((SCHEMA % "").encode(), urn="Voc_document_exp").text
    assert not fonds.own_vocabularies.exists()


def test_an_unsupported_construct_is_named_and_nothing_is_kept(upload, fonds):
    assert "any" in upload((SCHEMA % "<xs:any/>").encode()).context["form"].errors["schema"][0]
    assert "urn" in upload((SCHEMA % "").encode(), urn="two words").context["form"].errors
    assert not fonds.own_vocabularies.exists()


def test_a_withdrawn_template_still_serves_its_drafts_and_one_always_stays(post, fonds):
    document, case_file = standard.templates()
    post("fonds_template_offer", urn=case_file.urn, offered="no")
    assert "at least one template" in post("fonds_template_offer", urn=document.urn, offered="no").text
    assert fresh(fonds).templates == (document,)
    assert fresh(fonds).template(case_file.urn) == case_file
    assert case_file.vocabulary in fresh(fonds).search_vocabularies
    post("fonds_template_offer", urn=case_file.urn, offered="yes")
    assert fresh(fonds).templates == (document, case_file)


def test_published_templates_replace_the_standard_ones_and_follow_the_archive(fonds):
    vocabulary = Vocabulary("urn:form", Message.verbatim("Form"), (Field("a", Message.verbatim("A")),))
    first = Template("urn:first", Message.verbatim("First"), vocabulary)
    second = replace(first, urn="urn:second")

    def fetched(*published):
        current = fresh(fonds)
        current.archive.fetch_templates = lambda identity: list(published)
        return len(fonds_templates.fetch(None, current)), fresh(fonds).templates

    assert fetched(first) == (3, (first,))
    assert fetched(first) == (0, (first,))
    assert fetched(second) == (2, (second,))
    assert fetched(first) == (2, (first,))
