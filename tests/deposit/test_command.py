import os
import zipfile

import pytest
from django.core.files.storage import default_storage

from portal.deposit.models import Batch, Deposit
from portal.packages.vocabulary import Meaning
from tests.support.deposits import SERIES, archived_package, packages_in, run_deposit, settle, write_tree
from tests.support.needs import shared
from tests.support.packages import zip_of


@pytest.fixture
def minutes(tmp_path):
    return write_tree(tmp_path, {"Acta del ple.txt": b"Minutes.\n"}) / "Acta del ple.txt"


def test_a_file_with_only_a_series_is_archived(clerk, fonds, minutes):
    [result], refusal = run_deposit(clerk, fonds, minutes, "--wait", **SERIES)

    assert refusal is None
    assert result == {"state": "archived", "id": packages_in(fonds)[0], "title": "Acta del ple", "problems": []}
    package, contents = archived_package(fonds, result["id"])
    assert contents == {"Acta del ple.txt": b"Minutes.\n"}
    assert package.summary["preingestUser"] == "clerk"


def test_the_fonds_defaults_make_values_needless(clerk, fonds, tmp_path):
    fonds.defaults = {"series_code": "B2", "titol_serie_documental": "Actes", "producer": "Secretaria"}
    fonds.save()
    folder = write_tree(tmp_path / "2024-0012 Obres", {"a.txt": b"a"})

    [result], _ = run_deposit(clerk, fonds, folder, "--wait")

    root = archived_package(fonds, result["id"])[0].root
    meanings = (Meaning.SERIES_CODE, Meaning.PRODUCER, Meaning.FILE_NUMBER, Meaning.TITLE, Meaning.ACCESS)
    assert [root.get(m) for m in meanings] == ["B2", "Secretaria", "2024-0012", "2024-0012 Obres", "Accés restringit"]


@pytest.mark.parametrize("name", ["document-cades-attached", "document-cades-detached", "document-signed-pdf"])
def test_the_operators_packages_go_in_once(clerk, fonds, name):
    path = shared(f"iarxiu/packages/{name}.zip")

    [first], refusal = run_deposit(clerk, fonds, path, "--wait")
    [second], second_refusal = run_deposit(clerk, fonds, path, "--wait")

    assert (first["state"], refusal) == ("archived", None)
    with zipfile.ZipFile(path) as original:
        sent = [original.read(n) for n in original.namelist() if not n.lower().endswith(("mets.xml", "/"))]
    assert sorted(archived_package(fonds, first["id"])[1].values()) == sorted(sent)
    assert (second["state"], second["id"]) == ("refused", None)
    assert "This is a duplicate" in second_refusal
    assert packages_in(fonds) == [first["id"]]


def test_check_names_every_problem_and_keeps_nothing(clerk, fonds, minutes, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        [result], refusal = run_deposit(clerk, fonds, minutes, "--check", data_creacio="soon")

    assert result["state"] == "refused"
    assert [problem.rpartition(" (")[2] for problem in result["problems"]] == [
        "codi_classificacio)",
        "titol_serie_documental)",
        "data_creacio)",
    ]
    assert "Classification code: This field is required." in refusal
    assert not Deposit.objects.exists()
    assert [default_storage.listdir(f"deposits/{day}")[1] for day in default_storage.listdir("deposits")[0]] == [[]]


def test_check_sends_nothing_when_all_is_well(clerk, fonds, minutes):
    [result], refusal = run_deposit(clerk, fonds, minutes, "--check", "--wait", **SERIES)

    assert (result["state"], refusal, packages_in(fonds)) == ("valid", None, [])


def test_without_wait_it_is_left_to_the_workers(clerk, fonds, minutes):
    [result], refusal = run_deposit(clerk, fonds, minutes, **SERIES)

    assert (result["state"], refusal) == ("queued", None)
    assert settle(Deposit.objects.get()).state == "archived"


def test_waiting_ends_at_review(clerk, reviewed, minutes):
    [result], refusal = run_deposit(clerk, reviewed, minutes, "--wait", **SERIES)

    assert (result["state"], refusal, packages_in(reviewed)) == ("review", None, [])


def test_good_paths_go_on_while_a_bad_one_is_refused(clerk, fonds, minutes, tmp_path):
    plain = write_tree(tmp_path, {"Obres.zip": zip_of({"a.txt": b"a", "plans/b.txt": b"b"})}) / "Obres.zip"

    results, refusal = run_deposit(clerk, fonds, minutes, tmp_path / "nowhere", plain, "--wait", **SERIES)

    assert [result["state"] for result in results] == ["archived", "refused", "archived"]
    assert "There is no file or folder" in refusal
    assert archived_package(fonds, results[2]["id"])[1] == {"a.txt": b"a", "plans/b.txt": b"b"}


def test_a_signature_named_beside_its_file_goes_with_it(clerk, fonds, tmp_path):
    write_tree(tmp_path, {"a.txt": b"a", "a.txt.p7s": b"signature"})

    [result], _ = run_deposit(clerk, fonds, tmp_path / "a.txt", tmp_path / "a.txt.p7s", "--wait", **SERIES)

    document, signature = archived_package(fonds, result["id"])[0].files()
    assert signature.signs == document.id


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--set", "colour=red"], "There is no field colour"),
        (["--set", "titol"], "Write --set FIELD=VALUE"),
        (["--set", "numero_expedient=1"], "cannot be set on this kind of deposit"),
        (["--sheet", "nowhere.csv"], "nowhere.csv: No such file"),
    ],
)
def test_a_wrong_option_is_named(clerk, fonds, minutes, words, cause):
    assert cause in run_deposit(clerk, fonds, minutes, *words)[1]
    assert not Deposit.objects.exists()
    assert not Batch.objects.exists()


def test_a_researcher_may_not_deposit(researcher, fonds, minutes):
    assert "may not deposit" in run_deposit(researcher, fonds, minutes, **SERIES)[1]


def test_a_refusal_of_the_whole_command_is_json_too(clerk, fonds, minutes):
    [result], refusal = run_deposit(clerk, fonds, minutes, colour="red")

    assert result == {"state": "refused", "id": None, "title": "Acta del ple.txt", "problems": [refusal]}


def test_an_impossible_date_is_explained_in_the_forms_that_people_write(clerk, fonds, minutes):
    _, refusal = run_deposit(clerk, fonds, minutes, "--check", data_creacio="31/02/2020", **SERIES)

    assert "“31/02/2020” is not a date. Write it as 17/05/2008 or 2008-05-17." in refusal


def test_a_name_and_a_value_from_an_old_code_page_keep_their_accents(clerk, fonds, tmp_path):
    name, title = os.fsdecode("època.txt".encode("latin-1")), os.fsdecode("Padró".encode("latin-1"))
    write_tree(tmp_path, {name: b"a"})

    [result], _ = run_deposit(clerk, fonds, tmp_path / name, "--wait", titol=title, **SERIES)

    assert (result["title"], archived_package(fonds, result["id"])[1]) == ("Padró", {"època.txt": b"a"})
