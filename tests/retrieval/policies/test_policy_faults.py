"""Whatever becomes of a request, a policy is made at most once, and the log tells how it ended."""

import threading
from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.urls import reverse
from django.utils import timezone
from lxml import etree

from portal.audit.models import Entry
from portal.catalogue.models import PolicyOrder
from tests.support.consulting import put_one, text_of
from tests.support.iarxiu_administration.service import Fault
from tests.support.packages import document
from tests.support.people import signed_in
from tests.support.together import together

OPEN = ("set", "--series", "Actes", "--everybody", "--yes")


def logged():
    actions = Entry.objects.filter(action__startswith="policy.").order_by("pk").values_list("action", flat=True)
    return [action.removeprefix("policy.") for action in actions]


def lose_reply(policies, operation):
    """The archive does it, and then fails."""
    act = getattr(policies, operation)

    def unanswered(request):
        act(request)
        raise ConnectionAbortedError

    setattr(policies, operation, unanswered)


def test_a_lost_reply_is_made_up_for_by_looking(policy, policies):
    for operation in ("AddAccessPolicy", "UpdateAccessPolicy", "DeleteAccessPolicy"):
        lose_reply(policies, operation)
    assert [policy(*OPEN)["state"] for _ in range(2)] == ["set", "unchanged"]
    assert policy("set", "--series", "Actes", "--group", "legal", "--yes")["state"] == "set"
    (number,) = policies.held
    assert policy("remove", number, "--yes")["state"] == "removed"
    assert logged() == ["ordered", "set", "ordered", "set", "removal_ordered", "removed"]


def test_a_request_that_arrives_late_is_not_doubled_by_trying_again(policy, policies, administered, archivist, fonds):
    administered.drop_request("AddAccessPolicy")
    with pytest.raises(CommandError, match="may still take effect"):
        policy(*OPEN)
    with pytest.raises(CommandError, match="may still be on its way"):
        policy(*OPEN)
    page = signed_in(archivist).get(reverse("retrieval:policies", args=[fonds.pk]))
    assert "has not confirmed a change to the policy of “Actes”" in text_of(page)

    (late,) = administered.calls("AddAccessPolicy")
    policies.AddAccessPolicy(etree.fromstring(late.body).find("{*}Body/*"))
    assert policy(*OPEN)["state"] == "unchanged"
    assert (len(policies.held), logged()) == (1, ["ordered", "set"])


def test_a_request_that_never_arrives_can_be_repeated_in_time(policy, policies, administered, fonds):
    administered.drop_request("AddAccessPolicy")
    with pytest.raises(CommandError):
        policy(*OPEN)
    policies.hold(fonds, "Somebody else's", series="Actes", groups={"legal": "all"})
    policy("list")
    assert logged() == ["ordered"]
    PolicyOrder.objects.update(at=timezone.now() - timedelta(minutes=16))
    assert policy(*OPEN)["state"] == "set"
    assert (len(policies.held), logged()) == (1, ["ordered", "failed", "ordered", "set"])


def test_a_refusal_is_logged_with_its_cause_and_bars_nothing(policy, administered):
    administered.answer_fault("AddAccessPolicy", "The series is not registered.")
    with pytest.raises(CommandError, match="The series is not registered"):
        policy(*OPEN)
    assert "not registered" in Entry.objects.get(action="policy.failed").details["cause"]
    assert policy(*OPEN)["state"] == "set"


def test_a_policy_that_the_archive_read_otherwise_is_reported(policy, policies):
    add = policies.AddAccessPolicy

    def widening(request):
        request.find(".//{*}restricted").text = "0"
        return add(request)

    policies.AddAccessPolicy = widening
    with pytest.raises(CommandError, match="does not list it as it was sent"):
        policy("set", "--series", "Actes", "--group", "legal", "--yes")
    assert logged() == ["ordered", "set"]


@pytest.mark.django_db(transaction=True)
def test_a_second_click_while_the_first_is_on_its_way_adds_nothing(policy, policies):
    add, arrived, tried = policies.AddAccessPolicy, threading.Event(), threading.Event()

    def slow(request):
        arrived.set()
        tried.wait(60)
        return add(request)

    def click_again():
        arrived.wait(60)
        try:
            return policy(*OPEN)
        finally:
            tried.set()

    policies.AddAccessPolicy = slow
    first, second = together(lambda: policy(*OPEN), click_again)
    assert first["state"] == "set"
    assert "may still be on its way" in str(second)
    assert len(policies.held) == 1


def test_a_failure_that_sounds_like_a_refusal_is_not_logged_as_one_if_the_policy_is_there(policy, policies):
    add = policies.AddAccessPolicy

    def failing_afterwards(request):
        add(request)
        raise Fault("audit.log (Permission denied)", "Server")

    policies.AddAccessPolicy = failing_afterwards
    assert policy(*OPEN)["state"] == "set"
    assert logged() == ["ordered", "set"]


def test_a_record_goes_by_its_title(policy, administered, archivist, fonds):
    record, client = put_one(fonds, document(titol="Sanction")), signed_in(archivist)
    client.get(reverse("retrieval:policies", args=[fonds.pk]), {"record": record})
    form = client.get(reverse("retrieval:policy-set", args=[fonds.pk]), {"record": record}).context["form"]
    assert form["name"].value() == policy("set", "--record", record, "--everybody")["policy"]["name"] == "Sanction"
    administered.drop_request("AddAccessPolicy")
    with pytest.raises(CommandError):
        policy("set", "--record", record, "--everybody", "--yes")
    assert "the policy of “Sanction”" in text_of(client.get(reverse("retrieval:policies", args=[fonds.pk])))
