"""An archive answers only to an `Identity`, so code that cannot name one has to go through the catalogue."""

import ast
import re

import pytest

from tests.support.needs import ROOT

NAMES = {"Identity", "identity", "download_identity", "deposit_identity"}
MAY_NAME_ONE = (
    "catalogue/",
    "connectors/",
    "vault/",
    "accounts/access.py",  # Makes them.
    "archives/",  # Tests connections, and lists fonds and templates.
    "deposit/",  # Sends, and looks for its own deposits.
    "preservation/",  # Asks how the records are kept, and whether the portal's deposits are there.
    "administration/people/role_views.py",  # Shows what the archive would be told.
)
MAY_QUERY_ROWS = (
    "catalogue/",
    "custody/closing/",  # Asks how a record stands, for those who may close it.
    "exports/",  # Asks the rule about the records in a prepared file.
    "administration/overview/views.py",  # Asks whether any is unreadable.
)


def names_an_identity(source):
    nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute | ast.alias)]
    used = {ast.unparse(node) for node in nodes if getattr(node, "attr", getattr(node, "name", "")) in NAMES}
    return bool(used - {"keeping.identity"})  # That is of a list's terms.


def test_nothing_else_can_ask_an_archive_for_records():
    modules = {path.relative_to(ROOT / "portal").as_posix(): path for path in (ROOT / "portal").rglob("*.py")}
    naming = [name for name, path in modules.items() if names_an_identity(path.read_text())]
    assert "catalogue/reader.py" in naming
    assert [name for name in naming if not name.startswith(MAY_NAME_ONE)] == []


def test_nothing_else_reads_descriptions_from_the_catalogues_rows():
    """They need no identity, so a query that forgot `visible_to` would show them all."""
    sources = {path.relative_to(ROOT / "portal").as_posix(): path.read_text() for path in ROOT.glob("portal/**/*.py")}
    importing = re.compile(r"from portal\.catalogue\.models\S* import (\([^)]*|.*)\bRecord")
    querying = [name for name, source in sources.items() if importing.search(source)]
    assert "exports/models.py" in querying
    assert [name for name in querying if not name.startswith(MAY_QUERY_ROWS)] == []


@pytest.mark.parametrize(
    "source",
    [
        "access.archive.find(access.identity, None)",
        "archive.open_zip(fonds.identity('portal'), package_id)",
        "from portal.connectors.identity import Identity as Who",
    ],
)
def test_a_way_round_is_noticed(source):
    assert names_an_identity(source)
