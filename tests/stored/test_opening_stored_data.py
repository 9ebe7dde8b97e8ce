"""What a release stored opens whole in this one. The backups beside this file are never replaced."""

import json

import pytest

from tests.stored.make import DRAFT, HERE, holdings
from tests.support.browsing import Deposit, Person
from tests.support.site import Site


@pytest.mark.parametrize("name", ["format-1"])
def test_a_stored_portal_opens_whole_and_its_draft_can_be_sent(name, tmp_path):
    facts = json.loads((HERE / f"{name}.json").read_text())
    site = Site(tmp_path / "data")
    site.run("restore", HERE / f"{name}.zip")

    with site.serving():
        clerk, archivist = (Person(site.url).sign_in(who, facts["passwords"][who]) for who in ("clerk", "archivist"))
        assert holdings(site, archivist) == facts["holdings"]
        assert len(site.json("search", who="researcher")) == len(facts["holdings"]) - 1
        assert "All the minutes" in archivist.get(f"{archivist.fonds}/search/").text
        assert "General correspondence" in archivist.get(f"{archivist.fonds}/lists/series/").text
        deposits = clerk.page(f"{clerk.fonds}/deposits/").text_content()
        assert all(package["title"] in deposits for package in facts["holdings"].values())
        site.run("audit", "verify", "--head", facts["audit_head"])
        site.run("vault", "verify")

        draft = Deposit(clerk, facts["draft"])
        draft.send()
        assert archivist.download(draft.archived()) == DRAFT
