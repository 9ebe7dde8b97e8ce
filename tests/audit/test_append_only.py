import pytest
from django.core.management import CommandError, call_command
from django.core.management.commands import flush
from django.db import IntegrityError, connection, transaction

from portal.audit import chain
from portal.audit.log import LONGEST_VALUE, record
from portal.audit.models import Entry


@pytest.fixture
def entry(db):
    record("package.viewed", None, package="one")
    chain.extend()
    return Entry.objects.get()


def run(sql):
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(sql)


def test_the_orm_refuses_every_change(entry):
    entries = Entry.objects.all()
    for change in (entry.save, entry.delete, entries.delete, lambda: entries.update(actor="someone")):
        with pytest.raises(IntegrityError, match="append-only"):
            change()


@pytest.mark.parametrize("change", ["actor = 'someone'", "number = NULL", "digest = ''"])
def test_the_database_refuses_an_update(entry, change):
    with pytest.raises(IntegrityError, match="append-only"):
        run(f"UPDATE audit_entry SET {change}")


def test_the_database_refuses_every_kind_of_removal(entry):
    wholesale = {"sqlite": "REPLACE INTO audit_entry SELECT * FROM audit_entry", "postgresql": "TRUNCATE audit_entry"}
    for sql in ("DELETE FROM audit_entry", wholesale[connection.vendor]):
        with pytest.raises(IntegrityError, match="append-only"):
            run(sql)


def test_an_entry_cannot_be_changed_while_it_waits_for_its_place(db):
    Entry.objects.create(action="package.viewed")
    with pytest.raises(IntegrityError, match="append-only"):
        run("UPDATE audit_entry SET actor = 'someone', number = 1")


def test_django_s_flush_command_cannot_empty_the_log(transactional_db):
    record("package.viewed", None)
    with pytest.raises(CommandError):
        call_command(flush.Command(), interactive=False)
    assert Entry.objects.count() == 1


def test_text_that_no_database_stores_is_recorded_all_the_same(db):
    record("file.downloaded", None, package="a\0b", names=["caf\udce9.pdf"], long="x" * 10_000)

    entry = Entry.objects.get()
    assert (entry.package, entry.details) == ("a\ufffdb", {"names": ["caf\ufffd.pdf"], "long": "x" * LONGEST_VALUE})
    assert chain.verify().problems == []
