import json
from contextlib import suppress
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db import connection, transaction

from portal.accounts.models import User
from portal.audit import chain
from portal.audit.log import record
from portal.audit.models import Entry
from tests.support.flushing import remove_triggers
from tests.support.together import together


@pytest.fixture
def head(db):
    for number in range(5):
        record("package.viewed", None, fonds=1, package=f"p{number}", title="Sol·licitud", files=["a", "b"])
    return chain.verify().head


def damage(sql):
    remove_triggers()
    with connection.cursor() as cursor:
        cursor.execute(sql)


def verify(*arguments):
    out = StringIO()
    try:
        call_command("audit", "verify", *arguments, stdout=out)
    except CommandError:
        return False, out.getvalue()
    return True, out.getvalue()


def test_a_whole_log_passes_and_prints_its_head(head):
    assert verify() == (True, f"Entries: 5\nHead: {head}\n")
    assert json.loads(verify("--json")[1]) == {"entries": 5, "head": head, "problems": []}


@pytest.mark.parametrize(
    "change",
    [
        "actor = 'someone'",
        "action = 'file.checked'",
        "at = '2001-01-01 00:00:00'",
        "fonds_id = 2",
        "organisation_id = 2",
        "package = 'other'",
        "details = '{}'",
    ],
)
def test_an_edit_is_found_and_named(head, change):
    damage(f"UPDATE audit_entry SET {change} WHERE number = 3")
    assert chain.verify().problems == ["Entry 3 does not match its hash, or the entry before it."]
    assert not verify()[0]


@pytest.mark.parametrize(
    ("numbers", "problem"), [("1", "Entry 1 is missing."), ("2, 3", "Entries 2 to 3 are missing.")]
)
def test_a_gap_is_found_and_named(head, numbers, problem):
    damage(f"DELETE FROM audit_entry WHERE number IN ({numbers})")
    assert chain.verify().problems == [problem]


def test_only_an_earlier_head_shows_that_the_end_was_cut_off(head):
    record("package.viewed", None)
    assert verify("--head", head.upper())[0]

    damage("DELETE FROM audit_entry WHERE number >= 5")

    assert verify()[0]
    passed, report = verify("--head", head)
    assert (passed, "cut short" in report) == (False, True)


def test_an_entry_whose_writer_died_before_linking_it_joins_the_chain(head):
    Entry.objects.create(action="package.viewed")
    verdict = chain.verify(head)
    assert (verdict.entries, verdict.problems) == (6, [])


def test_concurrent_writers_make_one_chain_without_gaps_or_deadlocks(transactional_db):
    User.objects.create(username="contended")

    def write(lock_first):
        for _ in range(10):
            record("package.viewed", None)
            with transaction.atomic():
                steps = [lambda: User.objects.update(first_name="x"), lambda: record("account.changed", None)]
                for step in steps if lock_first else reversed(steps):
                    step()
            with suppress(ZeroDivisionError), transaction.atomic():
                record("account.created", None)
                raise ZeroDivisionError

    assert together(*(lambda n=n: write(n % 2) for n in range(6))) == [None] * 6

    assert not Entry.objects.filter(number=None).exists()
    verdict = chain.verify()
    assert (verdict.entries, verdict.problems) == (120, [])
