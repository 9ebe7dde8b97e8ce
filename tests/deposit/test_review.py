import pytest
from django.contrib.auth.models import Group
from django.core import mail
from django.urls import reverse

from portal.accounts.models import Membership
from portal.deposit import jobs
from portal.deposit.drafting.drafts import Frozen
from portal.deposit.models import Deposit
from tests.support.deposits import archived_package, describe, draft, packages_in, settle, submit
from tests.support.people import make_user, signed_in


@pytest.fixture
def waiting(clerk, reviewed):
    return settle(submit(draft(clerk, reviewed)))


def press(user, deposit, action, **data):
    url = reverse("deposit:act", args=[deposit.fonds_id, deposit.pk])
    return signed_in(user).post(url, {"action": action, "version": deposit.version, **data}, follow=True)


def test_a_clerks_deposit_waits_and_an_archivists_does_not(waiting, archivist, reviewed):
    own = settle(submit(draft(archivist, reviewed, name="Other")))

    assert (waiting.state, packages_in(reviewed)) == ("review", [own.package_id])


def test_the_amended_version_is_what_is_sent_under_both_names(waiting, archivist, reviewed):
    press(archivist, waiting, "approve", **{"root-titol": "Amended"})

    package, _ = archived_package(reviewed, settle(waiting).package_id)
    assert (package.title, package.summary["ingestUser"], package.summary["preingestUser"]) == (
        "Amended",
        "archivist",
        "clerk",
    )


@pytest.mark.parametrize("amendment", [{}, {"root-descripcio": "Seen"}])
def test_approving_a_version_that_has_changed_since_is_refused(waiting, archivist, reviewed, amendment):
    describe(Deposit.objects.get(), by=archivist, titol="Changed in another window")

    assert "has changed since you opened it" in press(archivist, waiting, "approve", **amendment).text
    assert (settle(waiting).state, packages_in(reviewed)) == ("review", [])


def test_nobody_changes_it_once_approved_nor_the_clerk_once_submitted(waiting, archivist):
    with pytest.raises(Frozen):
        describe(waiting, titol="By the clerk")
    press(archivist, waiting, "approve")
    with pytest.raises(Frozen):
        describe(waiting, by=archivist, titol="After approval")


def test_a_clerk_cannot_approve(waiting, clerk):
    press(clerk, waiting, "approve")

    assert settle(waiting).state == "review"


def test_an_amendment_that_fails_the_checks_comes_back_to_review(waiting, archivist):
    press(archivist, waiting, "approve", **{"root-titol": ""})

    deposit = settle(waiting)
    assert (deposit.state, deposit.reviewer, deposit.error_count) == ("review", None, 1)


def test_a_return_needs_a_reason_which_reaches_the_clerk_and_a_new_review_follows(waiting, clerk, archivist, run_jobs):
    assert "Say why" in press(archivist, waiting, "return", reason=" ").text

    press(archivist, waiting, "return", reason="The <b>plans</b> are missing.")
    run_jobs()

    [message] = mail.outbox
    assert (message.to, message.subject) == ([clerk.email], "Returned to you: 2024-0012 Obres")
    assert "The <b>plans</b> are missing." in message.body
    assert "The &lt;b&gt;plans&lt;/b&gt; are missing." in signed_in(clerk).get(waiting.get_absolute_url()).text
    assert settle(submit(describe(waiting, titol="With plans"))).state == "review"


def test_a_bulk_approval_leaves_out_what_changed_meanwhile(waiting, clerk, archivist, reviewed):
    other = settle(submit(draft(clerk, reviewed, name="Other")))
    ticked = [f"{deposit.pk}:{deposit.version}" for deposit in (waiting, other)]
    describe(other, by=archivist, titol="Changed")

    page = signed_in(archivist).post(reverse("deposit:review", args=[reviewed.pk]), {"deposit": ticked}, follow=True)

    assert "1 deposit was approved." in page.text
    assert [settle(deposit).state for deposit in (waiting, other)] == ["archived", "review"]


def test_a_deposit_in_review_is_stopped_when_its_clerk_loses_access(waiting, clerk):
    Membership.objects.filter(user=clerk).update(role="researcher")

    jobs.follow_up()

    assert settle(waiting).state == "stopped"


def test_an_approval_lapses_with_its_archivists_role(waiting, archivist, reviewed):
    press(archivist, waiting, "approve")
    Membership.objects.filter(user=archivist).update(role="clerk")

    assert (settle(waiting).state, packages_in(reviewed)) == ("stopped", [])


def test_an_archivist_limited_to_descriptions_gets_no_files_through_a_lesser_role(waiting, archivist, reviewed):
    limited, readers = make_user("limited", reviewed, "archivist", metadata_only=True), Group.objects.create(name="All")
    Membership.objects.create(fonds=reviewed, group=readers, role="researcher")
    limited.groups.add(readers)
    url = reverse("deposit:file-content", args=[reviewed.pk, waiting.pk, waiting.files.get().pk])

    assert signed_in(limited).get(url).status_code == 403
    assert signed_in(archivist).get(url).getvalue() == b"Minutes of the meeting.\n"
