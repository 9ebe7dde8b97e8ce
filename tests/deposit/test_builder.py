import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from portal.deposit import assembly
from portal.deposit.models import Batch, Deposit
from portal.packages.vocabulary import Meaning
from tests.support.deposits import draft, settle, submit
from tests.support.people import signed_in

FILES = {"10.txt": b"ten", "2.txt": b"two", "signatura/2.txt.p7s": b"signature", "plans/a.txt": b"a"}


@pytest.fixture
def deposit(clerk, fonds):
    return settle(draft(clerk, fonds, FILES))


def url(deposit, name, *more):
    return reverse(f"deposit:{name}", args=[deposit.fonds_id, deposit.pk, *more])


def post(deposit, name, *more, **data):
    return signed_in(deposit.owner).post(url(deposit, name, *more), data, follow=True)


def file(deposit, name):
    return deposit.files.get(name=name).pk


def documents(deposit):
    nodes = assembly.build(Deposit.objects.get(pk=deposit.pk)).root.walk()
    return [[file.path for file in node.files] for node in nodes if node.files]


def test_documents_start_in_natural_order_with_their_signatures(deposit):
    assert documents(deposit) == [["2.txt", "signatura/2.txt.p7s"], ["10.txt"], ["plans/a.txt"]]


def test_documents_are_reordered_renamed_and_removed(deposit):
    post(deposit, "act", action=f"up:{file(deposit, '10.txt')}")
    post(deposit, "file", file(deposit, "10.txt"), path="Deu.txt")
    post(deposit, "act", action=f"remove:{file(deposit, 'a.txt')}")

    assert documents(deposit) == [["Deu.txt"], ["2.txt", "signatura/2.txt.p7s"]]


def test_a_name_that_is_taken_is_refused(deposit):
    assert "already a file called" in post(deposit, "file", file(deposit, "10.txt"), path="2.txt").text


def test_the_clerk_corrects_a_pairing(deposit):
    signature = file(deposit, "2.txt.p7s")

    post(deposit, "file", signature, signs=file(deposit, "10.txt"))
    assert documents(deposit)[:2] == [["2.txt"], ["10.txt", "signatura/2.txt.p7s"]]

    post(deposit, "file", signature, signs="")
    assert ["signatura/2.txt.p7s"] in documents(deposit)


def test_autosave_changes_only_what_it_is_sent_and_keeps_wrong_text(deposit):
    changes = {"root-data_obertura": "soon", f"file{file(deposit, '2.txt')}-titol": "Second"}

    news = post(deposit, "autosave", version=deposit.version, **changes).json()

    assert (news["values"]["root-data_obertura"], news["values"]["root-titol"]) == ("soon", "2024-0012 Obres")
    assert news["version"] == deposit.version + 1
    assert deposit.files.get(name="2.txt").values["titol"] == ["Second"]
    assert [problem.field for problem in settle(deposit).first_errors] == ["data_obertura"]


def test_apply_to_all_reaches_the_documents_on_every_page(clerk, fonds):
    deposit = draft(clerk, fonds, {f"{number}.txt": b"x" for number in range(60)})

    post(deposit, "act", action="all", **{"all-data_creacio": "1714-09-11", "all-titol": ""})

    nodes = assembly.build(deposit).root.children
    assert {node.get(Meaning.OPENING_DATE) for node in nodes} == {"1714-09-11T00:00:00"}
    assert (nodes[59].label, nodes[59].get(Meaning.REFERENCE_CODE)) == ("59", "2024-0012/60")


def test_a_single_document_with_several_files_becomes_a_case_file_with_what_was_typed(clerk, fonds):
    deposit = settle(draft(clerk, fonds, FILES, case_file=False, titol="Typed", codi_referencia="R"))
    assert [problem.code for problem in deposit.first_errors] == ["several-documents"]

    post(deposit, "act", action="case-file")
    post(deposit, "autosave", **{"root-numero_expedient": "1"})

    deposit = settle(submit(deposit))
    assert (deposit.state, deposit.is_case_file, deposit.title) == ("archived", True, "Typed")


def test_only_an_archivist_sets_the_archives_options(deposit, archivist, fonds):
    theirs = draft(archivist, fonds)

    for one in (deposit, theirs):
        post(one, "autosave", preservation="yes", content_types="checkAndReject")

    options = [assembly.send_options(settle(one)) for one in (deposit, theirs)]
    assert [(o.preservation, o.content_types) for o in options] == [
        (False, "completeWithIntrospection"),
        (True, "checkAndReject"),
    ]


@pytest.mark.parametrize(
    ("name", "content", "how"),
    [
        ("a.html", b"<!DOCTYPE html><html><head></head><body><script>1</script></body></html>", "attachment"),
        ("a.svg", b'<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg" version="1.1"></svg>', "attachment"),
        ("a.txt", b"Plain words.", "inline"),
    ],
)
def test_a_preview_never_runs_a_users_markup(clerk, fonds, name, content, how):
    deposit = settle(draft(clerk, fonds, {name: content}))

    response = signed_in(clerk).get(url(deposit, "file-content", file(deposit, name)) + "?preview")

    assert (response.getvalue(), response["Content-Disposition"].partition(";")[0]) == (content, how)
    assert "sandbox" in response["Content-Security-Policy"]


def test_a_title_stays_text_in_pages_and_filters(clerk, fonds):
    marked = draft(clerk, fonds, titol="<b>x</b> 50%_off")
    draft(clerk, fonds, titol="50 is off")
    client = signed_in(clerk)

    listing = client.get(reverse("deposit:list", args=[fonds.pk]), {"q": "50%_off", "show": "draft"})

    assert list(listing.context["page"]) == [marked]
    assert "<b>x" not in listing.text + client.get(marked.get_absolute_url()).text


def test_a_draft_is_its_owners_alone_and_a_submitted_deposit_the_archivists_too(
    deposit, colleague, archivist, outsider
):
    pages = [url(deposit, "detail"), url(deposit, "progress"), url(deposit, "file-content", file(deposit, "2.txt"))]

    def statuses():
        return [{signed_in(user).get(page).status_code for page in pages} for user in (colleague, archivist, outsider)]

    assert statuses() == [{404}, {404}, {404}]
    submit(deposit)
    assert statuses() == [{404}, {200}, {404}]


def test_discarding_removes_the_draft_and_its_bytes(deposit, settings, run_jobs):
    post(deposit, "act", action="discard")
    run_jobs()

    assert (Deposit.objects.count(), [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]) == (0, [])


def test_pages_make_the_same_number_of_queries_however_much_they_list(clerk, archivist, reviewed):
    batch = Batch.objects.create(fonds=reviewed, owner=clerk)

    def queries(size):
        files = {f"{number}.txt{ending}": b"x" for number in range(size) for ending in ("", ".p7s")}
        deposits = [settle(draft(clerk, reviewed, files, name=f"{size}-{n}", batch=batch)) for n in range(size)]
        sent = settle(submit(deposits[0]))
        settle(submit(deposits[-1]))
        lists = [reverse(f"deposit:{name}", args=[reviewed.pk]) for name in ("list", "review")]
        visits = [(archivist, page) for page in (*lists, sent.get_absolute_url())]
        visits += [(clerk, page) for page in (lists[0], batch.get_absolute_url(), sent.get_absolute_url())]
        counts = []
        for user, page in visits:
            client = signed_in(user)
            with CaptureQueriesContext(connection) as made:
                assert client.get(page).status_code == 200
            counts.append(len(made))
        return counts

    assert queries(2) == queries(4)
