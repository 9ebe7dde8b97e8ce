"""The index's SQLite tables, and how a package's values are written to them."""

import re
import sqlite3
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from portal.packages.dates import parse_instant
from portal.packages.errors import InputError
from portal.packages.text import fold
from portal.packages.xml import BOOLEANS
from portal.vault.entries import Entry, summary_xml

# Raise this when the tables or their meaning change: an index of another version is rebuilt.
VERSION = 1
# A trigram row's id is its field and then its package, so one field's matches are one range of ids.
PACKAGE_BITS = 32

_SCHEMA = """
CREATE TABLE meta (version INTEGER, zone TEXT);
CREATE TABLE packages (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE, object TEXT UNIQUE, ticket TEXT UNIQUE,
    fonds TEXT, public INTEGER, series TEXT, ingested TEXT, amd TEXT
);
CREATE TABLE fields (number INTEGER PRIMARY KEY, fonds, vocabulary, name, UNIQUE (fonds, vocabulary, name));
CREATE TABLE facts (
    field INTEGER, package INTEGER, text TEXT, folded TEXT, number NUMERIC, instant INTEGER, truth INTEGER,
    PRIMARY KEY (field, package, text)
) WITHOUT ROWID;
CREATE INDEX by_text ON facts (field, text);
CREATE INDEX by_number ON facts (field, number) WHERE number IS NOT NULL;
CREATE INDEX by_instant ON facts (field, instant) WHERE instant IS NOT NULL;
CREATE INDEX by_truth ON facts (field, truth) WHERE truth IS NOT NULL;
CREATE VIRTUAL TABLE trigrams USING fts5(
    folded, content='', detail=none, columnsize=0, tokenize='trigram case_sensitive 1'
);
"""
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def create(database: sqlite3.Connection, zone: ZoneInfo) -> None:
    database.executescript(_SCHEMA)
    database.execute("INSERT INTO meta VALUES (?, ?)", (VERSION, zone.key))


def is_current(database: sqlite3.Connection, zone: ZoneInfo) -> bool:
    return database.execute("SELECT version, zone FROM meta").fetchall() == [(VERSION, zone.key)]


def insert(database: sqlite3.Connection, entries: Sequence[Entry], zone: ZoneInfo) -> None:
    """Add the packages that are not there yet."""
    fields: dict[tuple[str, str, str], int] = {}
    facts, trigrams = [], []
    for entry in entries:
        fonds, summary = str(entry.fonds), entry.summary
        row = (summary["packageID"], entry.object_id, entry.ticket, fonds, entry.public, entry.series)
        # A package that was lost from storage and deposited again takes the old one's place.
        database.execute("DELETE FROM packages WHERE id <> ? AND object = ?", row[:2])
        added = database.execute(
            "INSERT INTO packages VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO NOTHING",
            (*row, summary["ingestDateTime"], summary_xml(summary)),
        )
        if not added.rowcount or added.lastrowid is None:
            continue
        for (vocabulary, name), texts in entry.values.items():
            key = (fonds, vocabulary, name)
            if key not in fields:
                database.execute("INSERT OR IGNORE INTO fields VALUES (NULL, ?, ?, ?)", key)
                fields[key] = field_number(database, *key)
            folded = {text: fold(text) for text in texts}
            facts += [(fields[key], added.lastrowid, text, folded[text], *_typed(text, zone)) for text in texts]
            trigrams.append((fields[key] << PACKAGE_BITS | added.lastrowid, "\n".join(folded.values())))
    database.executemany("INSERT INTO facts VALUES (?, ?, ?, ?, ?, ?, ?)", facts)
    # FTS5 writes a new segment whenever an id goes backwards.
    database.executemany("INSERT INTO trigrams (rowid, folded) VALUES (?, ?)", sorted(trigrams))


def field_number(database: sqlite3.Connection, fonds: str, vocabulary: str, name: str) -> int:
    """Zero for a field that no package of the fonds has."""
    query = "SELECT number FROM fields WHERE fonds = ? AND vocabulary = ? AND name = ?"
    return (database.execute(query, (fonds, vocabulary, name)).fetchone() or (0,))[0]


def microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def _typed(text: str, zone: ZoneInfo) -> tuple[float | None, int | None, bool | None]:
    """Every reading that a value allows. The type of the value searched for picks one."""
    number = int(text) if _INTEGER.fullmatch(text) else float(text) if _NUMBER.fullmatch(text) else None
    try:
        instant = microseconds(parse_instant(text, zone)) if _DATE.match(text) else None
    except (InputError, ValueError, OverflowError):
        instant = None
    return number, instant, BOOLEANS.get(text)
