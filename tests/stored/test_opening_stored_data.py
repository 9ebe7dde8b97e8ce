"""What a release stored opens whole in this one. The backups beside this file are never replaced."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.stored.make import DRAFT, HERE, holdings
from tests.support.browsing import Deposit, Person
from tests.support.needs import eventually
from tests.support.site import Site


def catalogued(site):
    with closing(sqlite3.connect(site.data / "portal.sqlite3")) as database:
        return {row[0] for row in database.execute("SELECT package_id FROM catalogue_record WHERE classification > ''")}


@pytest.mark.parametrize("name", ["format-1"])
def test_a_stored_portal_opens_whole_and_its_draft_can_be_sent(name, tmp_path):
    facts = json.loads((HERE / f"{name}.json").read_text())
    site = Site(tmp_path / "data")
    site.run("restore", HERE / f"{name}.zip")
    registry = json.loads((site.data / "vault/registry.json").read_text())
    registry["fonds"]["demo/general"]["grants"] = [{"group": "lawyers", "series": ""}]
    (site.data / "vault/registry.json").write_text(json.dumps(registry))

    def found_by(who):
        person = Person(site.url).sign_in(who, facts["passwords"][who])
        return set(person.page(f"{person.fonds}/search/?q=").xpath("//tbody/tr/th/a/text()"))

    with site.serving():
        eventually(lambda: catalogued(site) == facts["holdings"].keys(), "the workers to fill the catalogue")
        clerk, archivist = (Person(site.url).sign_in(who, facts["passwords"][who]) for who in ("clerk", "archivist"))
        assert holdings(site, archivist) == facts["holdings"]
        everything = {package["title"] for package in facts["holdings"].values()}
        for who in ("researcher", "clerk", "admin"):
            assert found_by(who) == everything - {"Appeal against a refused permit"}
        site.run("grant", "researcher", "demo/general", "researcher", "--group", "lawyers")
        assert found_by("researcher") == everything
        assert "All the minutes" in archivist.get(f"{archivist.fonds}/search/").text
        assert "General correspondence" in archivist.get(f"{archivist.fonds}/lists/series/").text
        deposits = clerk.page(f"{clerk.fonds}/deposits/").text_content()
        assert all(package["title"] in deposits for package in facts["holdings"].values())
        site.run("audit", "verify", "--head", facts["audit_head"])
        site.run("vault", "verify")

        draft = Deposit(clerk, facts["draft"])
        draft.send()
        assert archivist.download(draft.archived()) == DRAFT
