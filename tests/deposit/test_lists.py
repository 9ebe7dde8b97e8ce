"""Fields that are bound to the fonds' lists."""

import pytest
from django.urls import reverse

from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support import packages
from tests.support.deposits import describe, draft, run_deposit, settle, submit
from tests.support.lists import add_series
from tests.support.people import signed_in

ACCESS = "classificacio_seguretat_acces"


@pytest.fixture
def blank(clerk, archivist, fonds):
    add_series(archivist, fonds, "007", "Llicències", PUBLIC)
    add_series(archivist, fonds, "008", "Sancions", RESTRICTED)
    return draft(clerk, fonds, codi_classificacio="", titol_serie_documental="")


def series(deposit):
    return [deposit.values[name][0] for name in ("codi_classificacio", "titol_serie_documental", ACCESS)]


def test_picking_a_series_fills_its_code_and_its_default_access(blank):
    assert series(describe(blank, titol_serie_documental="llicencies")) == ["007", "Llicències", PUBLIC]
    assert series(describe(blank, codi_classificacio="008")) == ["008", "Sancions", RESTRICTED]


def test_a_public_series_never_overrides_a_restriction_that_was_asked_for(blank):
    assert series(describe(blank, codi_classificacio="007", **{ACCESS: RESTRICTED}))[2] == RESTRICTED
    assert series(describe(describe(blank, codi_classificacio="008"), codi_classificacio="007"))[2] == RESTRICTED


def test_access_that_came_with_a_public_series_leaves_with_it(blank, archivist, fonds):
    add_series(archivist, fonds, "009", "Padró")
    describe(blank, codi_classificacio="007", **{ACCESS: PUBLIC})

    assert series(describe(blank, codi_classificacio="009"))[2] == RESTRICTED


def test_a_restricted_series_outlasts_a_public_fonds_default_when_files_change(blank, clerk, fonds):
    fonds.defaults = {"access": PUBLIC}
    fonds.save()
    deposit = draft(
        clerk, fonds, {"a.txt": b"a", "b.txt": b"b"}, codi_classificacio="008", titol_serie_documental="Sancions"
    )

    url = reverse("deposit:act", args=[fonds.pk, deposit.pk])
    signed_in(clerk).post(url, {"action": f"remove:{deposit.files.first().pk}"})

    assert (settle(deposit).file_count, series(settle(deposit))[2]) == (1, RESTRICTED)


def test_a_code_and_a_title_of_two_series_are_an_error(blank):
    deposit = settle(describe(blank, codi_classificacio="007", titol_serie_documental="Sancions"))

    assert list(map(str, deposit.first_errors)) == ["Series: The code 007 belongs to the series “Llicències”."]


def test_a_ready_package_too_must_use_a_listed_series(blank, clerk, fonds, tmp_path):
    (path := tmp_path / "ready.zip").write_bytes(packages.zip_bytes(packages.document(codi_classificacio="Z9")))

    assert "“Z9” is not in the list" in run_deposit(clerk, fonds, path, "--check")[1]


def test_a_retired_series_stays_readable_and_is_refused_for_new_deposits(blank, clerk, fonds):
    old = settle(submit(describe(blank, codi_classificacio="007")))
    series_list = fonds.term_lists.get()
    series_list.terms.filter(code="007").update(retired=True)
    fonds.term_lists.update(edition=series_list.edition + 1)

    new = settle(draft(clerk, fonds, name="Other", codi_classificacio="007", titol_serie_documental="Llicències"))

    assert "Llicències" in signed_in(clerk).get(old.get_absolute_url()).text
    assert "“007” is not in the list" in str(new.first_errors[0])
