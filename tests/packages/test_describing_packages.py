import pytest

from portal.packages.access import AppliedAccess, applied_access
from portal.packages.description import duplicate_key, is_public, summarise
from portal.packages.mets import read_mets, write_mets
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.packages import case_file, document

ACCESS = "classificacio_seguretat_acces"


def key(build, *arguments, **values):
    return duplicate_key(build(*arguments, **{"codi_referencia": "R1", **values}))


def test_duplicates_are_judged_by_description_and_not_by_content():
    assert key(document, b"one") == key(document, b"two", descripcio="Other", data_creacio="2024-05-17T00:00:00.000")
    assert key(case_file) == key(case_file, {"a.txt": b"a"}, titol="Other")


@pytest.mark.parametrize(
    ("build", "name"),
    [
        *((document, name) for name in ("codi_referencia", "codi_classificacio", "titol", "data_creacio")),
        *((case_file, name) for name in ("codi_referencia", "codi_classificacio", "numero_expedient")),
        *((case_file, name) for name in ("data_obertura", "data_tancament", "unitat_productora")),
    ],
)
def test_each_field_of_the_rule_tells_packages_apart(build, name):
    assert key(build) != key(build, **{name: "2024-02-02T00:00:00"})


def test_without_a_reference_code_only_identical_packages_are_duplicates():
    plain = key(document, b"one", codi_referencia=None, descriptors="roads")
    assert plain == key(document, b"one", codi_referencia=None, descriptors="roads; ark:/12345/x1")
    assert plain != key(document, b"two", codi_referencia=None, descriptors="roads")
    assert plain != key(document, b"one", codi_referencia=None, descriptors="parks")


@pytest.mark.parametrize(
    ("whole", "part", "public"),
    [
        (PUBLIC, None, True),
        (PUBLIC, RESTRICTED, False),
        (RESTRICTED, PUBLIC, False),
        (None, None, False),
        ("?", PUBLIC, False),
    ],
)
def test_the_strictest_classification_applies_and_none_is_restricted(whole, part, public):
    assert is_public(case_file({"a/b.txt": b"b"}, documents={"a/b.txt": {ACCESS: part}}, **{ACCESS: whole})) is public


@pytest.mark.parametrize(
    ("whole", "restricted", "said"),
    [
        (PUBLIC, "", "Public access"),
        (None, "", "No access stated"),
        (RESTRICTED, "a", "Restricted access"),
        (PUBLIC, "b", "Restricted, because of b.pdf"),
        (PUBLIC, "abcde", "Restricted, because of a.pdf, b.pdf, c.pdf and 2 more"),
    ],
)
def test_access_as_applied_names_its_cause(whole, restricted, said):
    documents = {f"{name}.pdf": {ACCESS: RESTRICTED} for name in restricted}
    applied = applied_access(case_file({f"{n}.pdf": b"a" for n in "abcde"}, documents=documents, **{ACCESS: whole}))
    assert str(AppliedAccess.from_json(applied.to_json())) == said


def test_a_restriction_counts_even_if_the_structure_does_not_point_at_it():
    mets = write_mets(case_file({"b.txt": b"b"}, documents={"b.txt": {ACCESS: RESTRICTED}}))
    assert b' DMDID="DMD_2"' in mets
    assert not is_public(read_mets(mets.replace(b' DMDID="DMD_2"', b"")))


def test_the_summary_takes_what_the_description_has():
    assert summarise(document(codi_referencia="R1")) == {
        "templateURN": "urn:iarxiu:2.0:templates:catcert:PL_document",
        "referenceCode": "R1",
        "seriesTitle": "Actes",
        "title": "Acta del ple",
        "openingDate": "2024-05-17T00:00:00",
    }
