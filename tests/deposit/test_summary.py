"""What is shown before Send and Approve, and the warnings that it gathers."""

from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from portal.packages.pdf import Report
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.deposits import packages_in, settle
from tests.support.desk import ACCESS, Desk, Tab, receipt_of, set_defaults, start, start_batch, words
from tests.support.people import signed_in

pytestmark = pytest.mark.one_database


@pytest.fixture
def desk(clerk, fonds):
    desk = start(clerk, set_defaults(fonds, PUBLIC))
    desk.add({"Acta.txt": b"Minutes.", "Informe.txt": b"Report."}, folder="2024-12 Obres")
    return desk


def row_of(desk, name):
    """What the draft's page says under that file."""
    pk = desk.target.files.get(name=name).pk
    return " ".join(desk.tab().page.get_element_by_id(f"notes-{pk}").text_content().split())


def test_the_summary_says_what_goes_who_sees_it_and_what_is_a_guess(desk, fonds):
    desk.edit(titol="Obres al mercat")

    summary = desk.tab("summary")

    guesses = {
        row[0].text_content().strip(): row[2].text for row in summary.page.find_class("guesses")[0].find("tbody")
    }
    assert (guesses["Series"], guesses["Access"], guesses["File number"]) == (
        "A default",
        "A default",
        "Guessed from a name",
    )
    assert guesses["Opening date"] == "Guessed from the files' dates"
    assert ("Title" in guesses, "Titlein 2 documents" in guesses) == (False, True)
    for text in ("Public access Everybody with a role in this fonds.", "Obres al mercat", "2 files", "Informe.txt"):
        assert text in summary.words
    assert packages_in(fonds) == []
    summary.press("Send to the archive")
    assert [desk.settle().package_id] == packages_in(fonds)


def test_what_changed_after_its_summary_was_shown_is_not_sent(desk):
    desk.edit(**{ACCESS: RESTRICTED})
    summary = desk.tab("summary")
    desk.edit(**{ACCESS: PUBLIC})

    assert "has changed since you opened it" in words(summary.press("Send to the archive"))
    assert desk.settle().state == "draft"


def test_the_summary_waits_for_the_checks_of_the_last_edit(desk):
    page = desk.tab().press("Check and send", **{"root-titol": ""})
    assert "The summary appears as soon as the checks have run." in words(page)
    assert desk.client.get(desk.url("summary"), headers={"HX-Request": "true"}).status_code == 204

    desk.settle()

    assert desk.client.get(desk.url("summary"), headers={"HX-Request": "true"})["HX-Refresh"] == "true"
    assert "It cannot be sent yet." in desk.tab("summary").words


def test_undescribed_case_files_are_not_called_ready_and_their_summary_says_why(clerk, fonds):
    batch = start_batch(clerk, set_defaults(fonds))
    batch.add({f"2024-{number} Permit/a.txt": b"a" for number in range(30)})

    page, summary = batch.tab().words, batch.tab("summary").words

    assert (page.count("Only guesses so far"), "Ready" in page) == (30, False)
    assert "Nobody has described 30 of them" in summary
    assert "Seriesin 30 deposits General correspondence A default" in summary


def test_a_batch_sends_only_what_its_summary_showed(clerk, fonds):
    batch = start_batch(clerk, set_defaults(fonds))
    two = Desk(batch.add({"one/a.txt": b"1", "two/a.txt": b"2"})["two"])
    summary = batch.tab("summary")
    two.edit(**{ACCESS: PUBLIC})
    batch.add({"three/a.txt": b"3"})

    page = summary.press("Send to the archive")

    assert "“two” has changed since you opened this page." in words(page)
    assert [deposit.state for deposit in batch.settle().values()] == ["archived", "draft", "draft"]


def test_dates_in_the_future_or_outside_the_case_file_are_warned_of_on_their_row(desk):
    tomorrow = (timezone.localdate() + timedelta(days=1)).isoformat()
    desk.edit_file("Acta.txt", data_creacio="2023-01-31")
    assert (
        row_of(desk, "Acta.txt") == "“Acta.txt” is dated 2023-01-31, outside its case file's 2024-05-17 to 2024-05-17."
    )
    assert row_of(desk, "Informe.txt") == ""

    desk.edit_file("Informe.txt", data_creacio=tomorrow)
    deposit = desk.edit(data_tancament=tomorrow)

    assert "which is in the future" in row_of(desk, "Informe.txt")
    assert (deposit.error_count, f"Closing date: {tomorrow} is in the future." in desk.tab("summary").words) == (
        0,
        True,
    )


def test_identical_files_are_warned_of_on_the_row_of_the_second(desk):
    desk.add({"Copy.txt": b"Minutes."})

    assert (row_of(desk, "Acta.txt"), row_of(desk, "Copy.txt")) == ("", "“Copy.txt” is identical to “Acta.txt”.")


def test_an_identity_or_bank_number_is_warned_of_only_while_the_record_would_be_public(desk):
    report = Report("Payment")
    report.paragraph("Pay into ES91 2100 0418 4502 0005 1332 by June.")
    desk.add({"Pagament.pdf": report.render(), "X1234567L.txt": b"A name."})
    desk.edit(interessat="Maria, DNI 12345678Z")

    assert "seems to hold a bank account number (ES91…)" in row_of(desk, "Pagament.pdf")
    assert "seems to hold an identity number" in row_of(desk, "X1234567L.txt")
    assert "Interested party seems to hold an identity number (1234…)" in desk.tab("summary").words
    assert desk.edit(**{ACCESS: RESTRICTED}).found_problems == []


def test_receipts_carry_code_series_dates_access_and_totals(clerk, fonds):
    batch = start_batch(clerk, set_defaults(fonds, PUBLIC))
    deposits = batch.add({"2024-1 One/a.txt": b"1", "2024-1 One/Nòmina.txt": b"22", "2024-2 Two/a.txt": b"333"})
    one = Desk(deposits["2024-1 One"])
    one.edit(data_obertura="2024-01-08")
    one.edit_file("Nòmina.txt", **{ACCESS: RESTRICTED})
    batch.tab("summary").press("Send to the archive")
    batch.settle()

    own = "Reference code 2024-1 Series A100 General correspondence Producer town Dates 08/01/2024 – 17/05/2024"
    assert f"{own} Access Restricted, because of Nòmina.txt In all 2 files, 3 bytes" in receipt_of(one)
    assert "Records 2 Access Public: 1. Not public: 1. In all 3 files, 6 bytes" in receipt_of(batch)


@pytest.mark.both_databases
def test_an_archivist_checks_a_whole_batch_and_approves_what_was_shown(clerk, archivist, reviewed):
    batch = start_batch(clerk, set_defaults(reviewed))
    batch.add({f"{name}/a.txt": b"a" for name in ("one", "two", "three")})
    batch.tab("summary").press("Submit for review")
    deposits, client = batch.settle(), signed_in(archivist)
    Desk(deposits["three"], archivist).edit(titol="")
    queue = Tab(client, reverse("deposit:review", args=[reviewed.pk]))
    assert "clerk · 3 deposits wait" in queue.words

    summary = Tab(client, queue.page.xpath("//a[contains(., 'Check the whole batch')]/@href")[0])
    Desk(deposits["two"], archivist).edit(titol="Changed")
    page = summary.press("Approve and send")

    assert "What stays behind three" in summary.words
    assert "1 deposit was approved." in words(page)
    assert {name: settle(one).state for name, one in deposits.items()} == {
        "one": "archived",
        "three": "review",
        "two": "review",
    }


def test_many_guessed_dates_make_one_warning_which_comes_after_those_on_access(desk):
    desk.add({f"{number}.txt": b"%d" % number for number in range(6)})

    deposit = desk.edit(data_obertura="2001-01-01", data_tancament="2002-01-01", sensibilitat_dades_LOPD="High level")

    personal, dates = map(str, deposit.found_problems)
    assert "has a high level of personal data" in personal
    assert dates.startswith("8 documents are dated by when their files were last saved")


def test_the_note_on_a_renamed_file_goes_with_that_file(desk):
    assert [problem.code for problem in desk.add({"Acta.txt": b"Other minutes."}).found_problems] == ["renamed"]

    desk.act(f"remove:{desk.target.files.get(name='Acta (2).txt').pk}")

    assert desk.settle().found_problems == []
