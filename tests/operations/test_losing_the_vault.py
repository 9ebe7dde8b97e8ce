"""A portal that an earlier release wrote, from its first start here to the loss of its vault and its key."""

import json
import shutil

from tests.stored.make import HERE, holdings
from tests.support.browsing import Person
from tests.support.copies import FolderCopy
from tests.support.needs import eventually
from tests.support.site import Site


def test_it_gets_its_ledger_copies_itself_and_is_recovered_from_that_copy(tmp_path):
    facts, replica = json.loads((HERE / "format-1.json").read_text()), FolderCopy(tmp_path / "replica")
    (backups := tmp_path / "backups").mkdir()
    site = Site(tmp_path / "data", env={"TRAMESA_VAULT_REPLICAS": replica.location})
    site.run("restore", HERE / "format-1.zip")
    site.env["TRAMESA_BACKUP_FOLDER"] = str(backups)
    storage = FolderCopy(site.data / "vault" / "storage")

    with site.serving():
        admin = Person(site.url).sign_in("admin", facts["passwords"]["admin"])
        eventually(lambda: "Read back whole" in admin.get("/administration/preservation/").text, "a scheduled backup")
        eventually(lambda: admin.get("/administration/preservation/").text.count(">Complete<") == 2, "the replica")
    assert (replica.valid_objects(), replica.objects()) == (5, storage.objects())
    assert all(package.encode() in replica.ledger() for package in facts["holdings"])
    assert len(list(backups.glob("*.zip"))) == 1

    shutil.rmtree(site.data / "vault")
    assert "tramesa vault recover" in site.run("serve", "--port", site.port, check=False).stderr
    assert not (site.data / "vault").exists()
    assert json.loads(site.run("vault", "recover", replica.location, "--json").stdout)["packages"] == 5

    (site.data / "secrets" / "encryption-keys").unlink()
    assert "tramesa reset_keys" in site.run("serve", "--port", site.port, check=False).stderr
    assert "None has to be entered again" in site.run("reset_keys").stdout

    with site.serving():
        archivist = Person(site.url).sign_in("archivist", facts["passwords"]["archivist"])
        assert holdings(site, archivist) == facts["holdings"]
        assert len(site.json("search", who="researcher")) == 4
