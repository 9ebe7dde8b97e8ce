import pytest
from django.utils import timezone

from portal.accounts.access import access_to
from portal.catalogue import filing, jobs, telling
from portal.catalogue.models import Courier, Decision, Notice
from portal.catalogue.reader import Reader, may_open
from portal.connectors.errors import NotFound
from portal.custody import closing
from tests.custody.closing.acting import access
from tests.support.cataloguing import restricted, update
from tests.support.consulting import put, put_one, through_proxy
from tests.support.packages import document


def in_vault(fonds, name="visitor"):
    return set(fonds.archive.find_ids(fonds.identity(name), None))


def test_a_decision_outranks_the_description_in_the_portal_and_then_in_the_vault(fonds, keeper, researcher, run_jobs):
    public, secret = put(fonds, document(titol="Minutes"), restricted(titol="Sanction"))
    update(fonds)
    reader = access_to(researcher, fonds.pk)
    closing.close(keeper, public, "Names a child")
    closing.open(keeper, secret, "Its period has ended")
    assert (may_open(reader, public), may_open(reader, secret), in_vault(fonds)) == (False, True, {public})

    run_jobs()
    update(fonds, "--whole")
    assert (in_vault(fonds), set(Notice.objects.values_list("state", flat=True))) == ({secret}, {"told"})
    assert [Reader(keeper).open(one).applied.is_public for one in (public, secret)] == [False, True]
    with pytest.raises(NotFound):
        fonds.archive.describe(fonds.identity("visitor"), public)

    filing.doubt_all(fonds.pk)
    assert not may_open(reader, secret)


def test_the_vault_shows_a_package_to_its_named_readers_only(fonds, monkeypatch, run_jobs, vault):
    secret, _ = put(fonds, restricted(titol="Sanction"), restricted(titol="Another"))
    for names, seen in ((["anna"], {secret}), ([], set())):
        monkeypatch.setattr(telling, "readers_of", lambda fonds, ids, names=names: {secret: names})
        telling.tell(fonds, [secret])
        run_jobs()
        assert (in_vault(fonds, "anna"), in_vault(fonds)) == (seen, set())

        (vault.folder / "readers.json").write_text("[damaged")
        assert in_vault(fonds, "anna") == set()
        jobs.compare_vault_grants()
        run_jobs()
        assert in_vault(fonds, "anna") == seen
    assert f'"ruled","package":"{secret}"' not in (vault.folder / "ledger.txt").read_text()


def test_of_many_only_those_that_are_as_they_were_shown_open(fonds, keeper):
    same, changed, unread = put(fonds, *(restricted(titol=title) for title in "ABC"))
    update(fonds)
    filing.file_deposit(fonds, unread, None)
    seen = closing.states(fonds, [same, changed, unread])
    closing.close(keeper, changed, "Still sensitive")

    outcome = closing.open_automatically(fonds, seen, "Due")
    codes = {package_id: error.code for package_id, error in outcome.refused.items()}
    assert (outcome.done, codes) == ([same], {changed: "decision-changed", unread: "record-unread"})


def test_a_closing_holds_while_the_archive_fails_and_reaches_it_later(fonds, keeper, archivist, researcher):
    package_id = put_one(fonds, document())
    update(fonds)
    with through_proxy(fonds) as proxy:
        proxy.answer_html("SetRulings")
        told = access(archivist, fonds, package_id, "--close")["archive"]
    assert (told["state"], "keeps trying" in told["message"]) == ("waiting", True)
    assert (may_open(access_to(researcher, fonds.pk), package_id), in_vault(fonds)) == (False, {package_id})

    Courier.objects.update(due_at=timezone.now())
    telling.tell_now(fonds)
    assert in_vault(fonds) == set()


def test_a_portal_or_a_vault_that_was_restored_learns_of_the_closings_that_it_lacks(fonds, keeper, run_jobs):
    forgotten, untold = put(fonds, document(titol="One"), document(titol="Two"))
    closing.close(keeper, forgotten, "A mistake")
    run_jobs()
    Decision.objects.all().delete()
    Notice.objects.all().delete()
    closing.close(keeper, untold, "A mistake")
    Notice.objects.update(state=Notice.State.TOLD)

    jobs.compare_vault_grants()
    run_jobs()
    assert set(Decision.objects.closed().values_list("package_id", flat=True)) == {forgotten, untold}
    assert in_vault(fonds) == set()


@pytest.mark.parametrize("was_opened", [False, True])
def test_news_of_readers_from_a_restored_portal_reopens_nothing(fonds, keeper, run_jobs, was_opened):
    package_id = put_one(fonds, restricted() if was_opened else document())
    update(fonds)
    if was_opened:
        closing.open(keeper, package_id, "Harmless")
        run_jobs()
    backup = [*Decision.objects.all(), *Notice.objects.all()]
    closing.close(keeper, package_id, "A mistake")
    run_jobs()
    Decision.objects.all().delete()
    Notice.objects.all().delete()
    for row in backup:
        row.save()

    telling.tell(fonds, [package_id])
    run_jobs()
    assert (in_vault(fonds), Decision.objects.get().is_closed, Notice.objects.get().state) == (set(), True, "told")


def test_an_opening_that_a_restored_portal_lacks_is_undone_in_the_vault(fonds, keeper, run_jobs):
    unknown, closed = put(fonds, restricted(titol="One"), document(titol="Two"))
    update(fonds)
    closing.close(keeper, closed, "A mistake")
    backup = Decision.objects.get()
    closing.open_many(keeper, {unknown: None, closed: None}, "Harmless").require_all()
    run_jobs()
    assert in_vault(fonds) == {unknown, closed}
    Decision.objects.all().delete()
    Notice.objects.all().delete()
    backup.save()

    jobs.compare_vault_grants()
    run_jobs()
    assert (in_vault(fonds), set(Notice.objects.values_list("state", flat=True))) == (set(), {"told"})
