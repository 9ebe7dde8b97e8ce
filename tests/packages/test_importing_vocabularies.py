import json

import pytest
from lxml import etree

from portal.packages import standard
from portal.packages.errors import InputError
from portal.packages.mets import write_record
from portal.packages.serialisation import vocabulary_from_json, vocabulary_to_json
from portal.packages.vocabulary import FieldType, Meaning
from portal.packages.xsd import read_vocabulary
from tests.support.needs import shared
from tests.support.packages import record

URN = "urn:iarxiu:2.0:vocabularies:town:Voc_planol"
FIELDS = """
<xs:element name="titol" type="xs:string"/>
<xs:element name="escala" type="t:short" minOccurs="0" maxOccurs="unbounded">
  <xs:annotation><xs:documentation>As printed
    on the plan</xs:documentation></xs:annotation>
</xs:element>
<xs:element name="fulls" default="1"><xs:simpleType><xs:restriction base="xs:positiveInteger">
  <xs:maxExclusive value="100"/>
</xs:restriction></xs:simpleType></xs:element>
<xs:element name="visat" type="xs:date" minOccurs="0"/>
"""
TYPES = r"""
<xs:simpleType name="scale"><xs:restriction base="xs:token"><xs:pattern value="1:\d+"/></xs:restriction></xs:simpleType>
<xs:simpleType name="short"><xs:restriction base="t:scale"><xs:maxLength value="8"/></xs:restriction></xs:simpleType>
"""


def schema(fields=FIELDS, others=TYPES, form="qualified"):
    return f"""<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:t="urn:town" targetNamespace="urn:town"
        elementFormDefault="{form}">{others}
        <xs:element name="planol"><xs:complexType><xs:sequence>{fields}</xs:sequence></xs:complexType></xs:element>
    </xs:schema>""".encode()


@pytest.mark.parametrize("name", standard.NAMES)
def test_the_operators_schemas_give_the_standard_vocabularies(name):
    ours = standard.vocabulary(name)
    assert read_vocabulary(shared(f"iarxiu/vocabularies/{name}.xsd").read_bytes(), ours.urn) == ours


def test_the_summary_has_only_elements_of_the_operators_record_and_in_its_order():
    theirs = read_vocabulary(shared("iarxiu/schemas/packageAMD.xsd").read_bytes())
    ours = [(field.name, field.type) for field in standard.SUMMARY.fields]
    assert [pair for field in theirs.fields if (pair := (field.name, field.type)) in ours] == ours


def test_a_schema_gives_types_rules_and_help():
    title, scale, sheets, stamped = read_vocabulary(schema(), URN).fields
    assert (str(title.label), title.meaning, title.required) == ("Title", Meaning.TITLE, True)
    assert (scale.pattern, scale.max_length, scale.repeatable, scale.required) == (r"1:\d+", 8, True, False)
    assert str(scale.help) == "As printed on the plan"
    assert (sheets.type, sheets.minimum, sheets.maximum, sheets.default) == (FieldType.INTEGER, 1, 99, "1")
    assert stamped.type == FieldType.DATE


@pytest.mark.parametrize("form", ["qualified", "unqualified"])
def test_a_record_of_an_imported_vocabulary_is_valid_against_its_schema(form):
    data = schema(form=form)
    written = write_record(record(read_vocabulary(data, URN), visat="2008-05-17", escala=["1:5", "1:50"], titol="a"))
    assert etree.XMLSchema(etree.fromstring(data)).validate(written)


@pytest.mark.parametrize(
    ("fields", "others", "named"),
    [
        ('<xs:choice><xs:element name="a"/></xs:choice>', "", "xs:choice on line 3"),
        ("<xs:any/>", "", "xs:any"),
        (FIELDS, '<xs:include schemaLocation="other.xsd"/>', "xs:include"),
        (
            '<xs:element name="a"><xs:complexType><xs:attribute name="b"/></xs:complexType></xs:element>',
            "",
            "xs:attribute",
        ),
        ('<xs:element name="a"><xs:complexType/></xs:element>', "", "xs:complexType"),
        ('<xs:element name="a" type="xs:duration"/>', "", "xs:duration"),
        (
            '<xs:element name="a"><xs:simpleType><xs:list itemType="xs:int"/></xs:simpleType></xs:element>',
            "",
            "xs:list",
        ),
        ('<xs:sequence maxOccurs="2"><xs:element name="a"/></xs:sequence>', "", "xs:sequence"),
        ('<xs:element name="a" type="t:missing"/>', "", "not valid.*missing"),
        ("", "", "from 1 to 200 fields"),
    ],
    ids=lambda value: value[:20],
)
def test_a_construct_that_is_not_supported_is_named(fields, others, named):
    with pytest.raises(InputError, match=named):
        read_vocabulary(schema(fields, others), URN)


def test_other_xml_is_not_taken_for_a_schema():
    with pytest.raises(InputError, match="not an XML Schema"):
        read_vocabulary(b"<a/>", URN)


def test_a_vocabulary_survives_being_stored_as_json():
    for vocabulary in (read_vocabulary(schema(form="unqualified"), URN), *map(standard.vocabulary, standard.NAMES)):
        assert vocabulary_from_json(json.loads(json.dumps(vocabulary_to_json(vocabulary)))) == vocabulary
