"""Drafts and transfers that were stored before values had origins."""

from datetime import date

import pytest
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from portal.deposit.models import Deposit
from portal.deposit.origins import How
from portal.packages.messages import Message
from portal.packages.standard import case_file_template
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.desk import ACCESS

RELEASED = ("deposit", "0001_initial")


def migrate(*targets):
    executor = MigrationExecutor(connection)
    return executor.migrate(targets or executor.loader.graph.leaf_nodes()).apps


@pytest.fixture
def released(transactional_db):
    try:
        yield migrate(RELEASED)
    finally:
        migrate()


def failed(name):
    return Message("“%(name)s” was not added. %(cause)s", name=name, cause="The disk was full.").to_json()


def test_old_deposits_get_their_origins_their_access_and_their_missing_files(released, clerk, fonds):
    values = {
        "titol": ["Sessió"],
        "numero_expedient": ["2019/4"],
        "data_obertura": ["2019-02-03T00:00:00"],
        ACCESS: [PUBLIC],
    }
    common = {"fonds_id": fonds.pk, "owner_id": clerk.pk, "template_urn": case_file_template().urn, "values": values}
    deposits = released.get_model("deposit", "Deposit").objects
    old = deposits.create(
        state="returned",
        guesses={"data_obertura": values["data_obertura"], ACCESS: [PUBLIC], "titol": ["Folder"]},
        notes=[{"code": "disk-full", "warning": True, "message": failed(name)} for name in ("Plans.zip", "Nòmina.pdf")],
        error={"code": "returned", "message": Message.verbatim("Why?").to_json()},
        **common,
    )
    old.files.create(name="Nòmina.pdf", position=1, size=1, values={"titol": ["Nòmina"], ACCESS: [RESTRICTED]})
    deposits.create(state="archived", public=True, title="Sessió", **common)

    migrate()

    draft, archived = Deposit.objects.order_by("pk")
    assert [draft.origin(name).how for name in ("titol", "data_obertura", ACCESS)] == [
        How.CHOSEN,
        How.GUESSED,
        How.DEFAULTED,
    ]
    assert [draft.files.get().origin(name).how for name in ("titol", ACCESS)] == [How.GUESSED, How.CHOSEN]
    assert (draft.access_label, archived.access_label) == ("Restricted, because of Nòmina.pdf", "Public access")
    assert (str(draft.return_reason), draft.unanswered, draft.notes) == ("Why?", True, [])
    assert str(draft.uploads.missing().get().problem) == "“Plans.zip” was not added. The disk was full."
    assert (archived.first_day, "sessio 2019-4" in archived.search) == (date(2019, 2, 3), True)
