from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from portal.connectors.query import Condition, Group, Match
from portal.connectors.query import Operator as O
from portal.packages import standard
from portal.vault import search
from portal.vault.access import Scope
from portal.vault.entries import Entry
from portal.vault.registry import Fonds
from tests.support.packages import case_file, document
from tests.vault.local import local_vault

AMD = standard.SUMMARY.urn
FILE, PART = (standard.vocabulary(name).urn for name in ("Voc_expedient", "Voc_document_exp"))
WORKS, FAIR, MINUTES = "Llicència d’obres", 'Fira "50%_off"', "Acta del ple"


def where(field, operator, *values, vocabulary=AMD):
    return Condition(vocabulary, field, operator, *values)


def moment(*parts):
    return datetime(*parts, tzinfo=UTC)


CASES = [
    (where("title", O.LIKE, "LLICENCIA D'OB"), [WORKS]),
    (where("title", O.LIKE, "è"), [MINUTES, WORKS]),
    (where("title", O.LIKE, "%_"), [FAIR]),
    (where("title", O.LIKE, '"50%'), [FAIR]),
    (where("title", O.LIKE, "ple acta"), []),
    (where("title", O.LIKE, ""), [MINUTES, FAIR, WORKS]),
    (where("title", O.EQUALS, MINUTES), [MINUTES]),
    (where("title", O.EQUALS, "Acta"), []),
    (where("fileNumber", O.NOT_EQUALS, "007"), [FAIR]),
    (where("fileNumber", O.EQUALS, "7"), []),
    (where("fileNumber", O.EQUALS, 7), [WORKS]),
    (where("title", O.LESS, "G"), [MINUTES, FAIR]),
    (where("identificador_volum", O.GREATER, 9, vocabulary=FILE), [FAIR]),
    (where("identificador_volum", O.GREATER_OR_EQUALS, 9, vocabulary=FILE), [FAIR, WORKS]),
    (where("identificador_volum", O.LESS_OR_EQUALS, 9.5, vocabulary=FILE), [WORKS]),
    (where("identificador_volum", O.BETWEEN, 9, 10, vocabulary=FILE), [FAIR, WORKS]),
    (where("preservation", O.EQUALS, True), [MINUTES]),
    (where("openingDate", O.EQUALS, moment(2024, 5, 16, 22)), [MINUTES]),
    (where("openingDate", O.BETWEEN, moment(2024, 1, 7, 23), moment(2024, 1, 8, 4)), [FAIR, WORKS]),
    (where("openingDate", O.GREATER, moment(2024, 1, 7, 23)), [MINUTES, FAIR]),
    (where("titol", O.EQUALS, "plànol", vocabulary=PART), [WORKS]),
    (where("titol", O.NOT_EQUALS, "plànol", vocabulary=PART), [FAIR, WORKS]),
    (where("nothing", O.NOT_EQUALS, "x"), []),
    (
        Group(
            Match.ALL,
            (
                Group(Match.ANY, (where("title", O.LIKE, "fira"), where("title", O.LIKE, "acta"))),
                Group(Match.ANY, (where("fileNumber", O.LIKE, "0"), where("title", O.LIKE, "obres"))),
            ),
        ),
        [FAIR],
    ),
]


def fill(local):
    files = {"plànol.txt": b"a", "memòria.txt": b"b"}
    local.deposit(case_file(files, titol=WORKS, numero_expedient="007", identificador_volum="9"))
    local.deposit(case_file(titol=FAIR, identificador_volum="10", data_obertura="2024-01-07T23:00:00-05:00"))
    local.deposit(document(titol=MINUTES), preservation=True)
    return local


@pytest.fixture(scope="module")
def filled(tmp_path_factory, portal_key, seal_key):
    with local_vault(tmp_path_factory.mktemp("search"), portal_key, seal_key) as local:
        yield fill(local)


@pytest.mark.parametrize(("query", "titles"), CASES)
def test_a_query_finds_the_same_packages_from_an_index_or_by_a_scan(filled, monkeypatch, query, titles):
    assert filled.titles(query) == titles
    monkeypatch.setattr(search, "_FEW", ())
    assert filled.titles(query) == titles


def test_a_rebuilt_index_gives_the_same_results(local):
    def results():
        scope = Scope(Fonds("town", "general"), everything=True)
        return [local.service.index.summaries(scope, query) for query, _ in CASES]

    fill(local)
    before = results()
    (local.folder / "index.sqlite3").unlink()
    assert local.service.index.rebuild().packages == 3
    assert results() == before


def test_dates_without_a_zone_follow_a_change_of_the_vaults_zone(open_vault):
    open_vault().deposit(document(titol=MINUTES))
    assert open_vault(zone=ZoneInfo("UTC")).titles(where("openingDate", O.EQUALS, moment(2024, 5, 17))) == [MINUTES]


def test_a_selective_search_does_no_more_work_in_a_larger_archive(local):
    def entries(numbers):
        for number in numbers:
            summary = {"packageID": f"p{number}", "organization": "town", "fonds": "general"}
            summary |= {
                "ingestDateTime": "2024-01-01T00:00:00Z",
                "title": "Llicència" if number else "Llicència de gual",
            }
            yield Entry(f"o{number}", f"t{number}", summary, True, "", {(AMD, k): {v} for k, v in summary.items()})

    def steps():
        counted = []

        def run(database):
            database.set_progress_handler(lambda: counted.append(1), 10)
            return search.find(database, Scope(Fonds("town", "general")), query, "id", -1)

        assert local.service.index._use(run) == ["p0"]
        return len(counted)

    query = Group(
        Match.ALL, (where("ingestDateTime", O.GREATER, moment(2000, 1, 1)), where("title", O.LIKE, "de gual"))
    )
    local.service.index.add(entries(range(300)))
    small = steps()
    local.service.index.add(entries(range(300, 3000)))
    assert steps() < 1.5 * small
