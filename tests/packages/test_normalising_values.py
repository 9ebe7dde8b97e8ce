import unicodedata
from dataclasses import replace
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from portal.packages import standard
from portal.packages.dates import parse_instant
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.values import MAX_VALUE_LENGTH, normalise, record_problems
from portal.packages.vocabulary import Field, FieldType
from tests.support.packages import case_file

CASE_FILE = standard.vocabulary("Voc_expedient")
TITLE, OPENED, ACCESS = map(CASE_FILE.field, ("titol", "data_obertura", "classificacio_seguretat_acces"))
MADRID = ZoneInfo("Europe/Madrid")


def field(kind=FieldType.TEXT, **facets):
    return Field("x", Message("X"), kind, **facets)


def problems(**values):
    return {name: str(problem) for name, problem in record_problems(case_file(**values).root.records[0])}


@pytest.mark.parametrize(
    "written",
    [
        *("17/05/2008", "2008-05-17", "17.5.2008", "17-05-2008", "2008/5/17", "20080517", " 17. 5. 2008 "),
        *("17 de maig de 2008", "May 17th, 2008", "17-May-2008", "17. Mai 2008", "17/05/2008 0:00"),
        date(2008, 5, 17),
        datetime(2008, 5, 17),
    ],
)
def test_every_spelling_of_a_date_is_the_same_day(written):
    assert normalise(OPENED, written) == "2008-05-17T00:00:00"
    assert normalise(field(FieldType.DATE), written) == "2008-05-17"


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("1714-09-11", "1714-09-11T00:00:00"),
        ("03/04/2008", "2008-04-03T00:00:00"),
        ("1 d’abril de 2008", "2008-04-01T00:00:00"),
        ("17/05/2008 3:05 PM", "2008-05-17T15:05:00"),
        ("2008-05-17 23:30:00+0200", "2008-05-17T23:30:00+02:00"),
        ("2018-02-23T15:57:13.721", "2018-02-23T15:57:13.721"),
    ],
)
def test_a_date_keeps_its_day_its_time_and_its_zone(written, value):
    assert normalise(OPENED, written) == value


@pytest.mark.parametrize("written", ["31/02/2008", "2008-13-01", "05/17/2008", "2008", "soon", "17/05/2008 25:00"])
def test_what_is_not_a_date_is_refused_by_name(written):
    with pytest.raises(InputError, match=f"“{written}” is not a date"):
        normalise(OPENED, written)


def test_a_century_is_never_guessed():
    with pytest.raises(InputError, match="century"):
        normalise(OPENED, "17/05/08")


@pytest.mark.parametrize("code", ["2024/0012", "007", "=1+1", "<b>x</b>", "50%_off", "a – b’s “c”\xa0d"])
def test_codes_markup_and_punctuation_are_kept_exactly(code):
    assert normalise(TITLE, code) == code


def test_characters_that_xml_forbids_become_spaces():
    assert normalise(TITLE, "a\x0bb\x00c") == "a b c"


def test_only_a_multiline_field_keeps_its_lines():
    assert normalise(TITLE, "a\r\nb") == "a b"
    assert normalise(CASE_FILE.field("descripcio"), "a\r\nb") == "a\nb"


@pytest.mark.parametrize("written", ["acces public", " ACCÉS  PÚBLIC ", unicodedata.normalize("NFD", "Accés públic")])
def test_a_term_is_matched_whatever_its_accents_and_case(written):
    assert normalise(ACCESS, written) == "Accés públic"


def test_a_wrong_term_is_answered_with_the_choices_or_the_nearest():
    with pytest.raises(InputError, match="Accés públic, Accés restringit"):
        normalise(ACCESS, "open")
    with pytest.raises(InputError, match="nearest is “Acord del Ple”"):
        normalise(standard.vocabulary("Voc_document").field("tipus_document"), "Acord de Ple")


@pytest.mark.parametrize(
    ("kind", "written", "value"),
    [
        (FieldType.INTEGER, "1.234", "1234"),
        (FieldType.INTEGER, "1 234", "1234"),
        (FieldType.INTEGER, 3.0, "3"),
        (FieldType.DECIMAL, "1.234,5", "1234.5"),
        (FieldType.DECIMAL, "1,234.5", "1234.5"),
        (FieldType.DECIMAL, "0,25", "0.25"),
        (FieldType.BOOLEAN, "Sí", "true"),
        (FieldType.BOOLEAN, False, "false"),
        (FieldType.INTEGER, None, ""),
    ],
)
def test_numbers_and_answers_get_their_schema_spelling(kind, written, value):
    assert normalise(field(kind), written) == value


@pytest.mark.parametrize(
    ("target", "written", "cause"),
    [
        (field(FieldType.INTEGER), "1.5", "whole number"),
        (field(FieldType.DECIMAL), "1,234", "two ways"),
        (field(FieldType.INTEGER, minimum=0), "-1", "0 or more"),
        (field(FieldType.INTEGER, maximum=9), "10", "9 or less"),
        (field(FieldType.BOOLEAN), "maybe", "neither yes nor no"),
        (field(max_length=3), "abcd", "limit is 3"),
        (field(min_length=3), "ab", "at least 3"),
        (field(pattern=r"\p{Lu}\d"), "a1", "required form"),
        pytest.param(field(), "x" * (MAX_VALUE_LENGTH + 1), str(MAX_VALUE_LENGTH), id="long"),
    ],
)
def test_a_value_past_a_rule_is_refused_with_the_rule(target, written, cause):
    with pytest.raises(InputError, match=cause):
        normalise(target, written)


def test_a_pattern_is_read_as_xml_schema_reads_it():
    assert normalise(replace(TITLE, pattern=r"\p{Lu}\d$"), "É1$") == "É1$"


def test_an_instant_without_a_zone_is_local():
    assert parse_instant("2008-05-17", MADRID) == datetime(2008, 5, 16, 22, tzinfo=UTC)
    assert parse_instant("2008-05-17T10:00:00.5Z", MADRID) == datetime(2008, 5, 17, 10, 0, 0, 500000, UTC)
    assert parse_instant("2008-05-17T24:00:00+01:00", MADRID) == datetime(2008, 5, 17, 23, tzinfo=UTC)


def test_all_the_problems_of_a_record_are_found_at_once():
    found = problems(titol=None, codi_referencia=["a", "b"], data_obertura="17/05/2008", colour="red")
    assert found.keys() == {"titol", "codi_referencia", "data_obertura", "colour"}
    assert problems() == {}


def test_a_case_file_may_close_on_the_day_it_opened_but_not_before():
    assert problems(data_obertura="2024-05-17T12:00:00", data_tancament="2024-05-17T00:00:00") == {}
    assert problems(data_obertura="2024-05-18T00:00:00") == {
        "data_tancament": "The closing date is before the opening date."
    }
