"""`python -m tests.stored.make NAME` stores a small portal as this version keeps it, for later versions to open.

The backup's keys and passwords are made here, and protect nothing else.
"""

import hashlib
import json
import sys
import tempfile
from pathlib import Path

from tests.support.browsing import Person, description
from tests.support.site import Site

HERE = Path(__file__).parent
DRAFT = {"Sol·licitud d’època.txt": b"A draft that was never sent.\n"}


def holdings(site, archivist):
    """Each package's title and the SHA-256 of each of its files, as the archivist downloads them."""
    return {
        record["packageID"]: {
            "title": record["title"],
            "files": {
                name: hashlib.sha256(content).hexdigest()
                for name, content in archivist.download(record["packageID"]).items()
            },
        }
        for record in site.json("search")
    }


def make(name):
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder) / "data").serving("--demo") as site:
        clerk, archivist = (Person(site.url).sign_in(who, site.passwords[who]) for who in ("clerk", "archivist"))
        draft = clerk.start()
        draft.add(DRAFT)
        draft.save(description("An unsent draft", "DRAFT-1"))
        archivist.post(f"{archivist.fonds}/search/save/", {"name": "All the minutes", "address": "q=minutes"})
        archivist.post(f"{archivist.fonds}/lists/series/add/", {"code": "A100", "label": "General correspondence"})
        facts = {"passwords": site.passwords, "draft": draft.path, "holdings": holdings(site, archivist)}
        facts["audit_head"] = json.loads(site.run("audit", "verify", "--json").stdout)["head"]
        site.run("backup", HERE / f"{name}.zip")
    (HERE / f"{name}.json").write_text(json.dumps(facts, ensure_ascii=False, indent=2) + "\n")


if __name__ == "__main__":
    make(sys.argv[1])
