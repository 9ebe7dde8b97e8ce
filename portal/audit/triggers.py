"""The database's own refusal to change the log.

They are installed after every `migrate`, not by a migration, as SQLite drops a table's triggers when it is altered.
"""

from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections

from portal.audit.models import Entry

_TABLE = Entry._meta.db_table
_CONTENT = [str(field.column) for field in Entry._meta.fields if field.name not in ("number", "digest")]
_OLD, _NEW = (", ".join(f'{row}."{column}"' for column in _CONTENT) for row in ("OLD", "NEW"))
_REFUSAL = "'The audit log is append-only.'"

_SQLITE = {
    "audit_no_update": f"UPDATE ON {_TABLE} WHEN OLD.number IS NOT NULL OR ({_OLD}) IS NOT ({_NEW})"
    f" OR EXISTS (SELECT 1 FROM {_TABLE} WHERE number = NEW.number)",
    "audit_no_delete": f"DELETE ON {_TABLE}",
    # INSERT OR REPLACE deletes without firing the trigger above.
    "audit_no_replace": f"INSERT ON {_TABLE}"
    f" WHEN EXISTS (SELECT 1 FROM {_TABLE} WHERE id = NEW.id OR number = NEW.number)",
}
_POSTGRESQL = {
    "audit_no_update": f"UPDATE ON {_TABLE} FOR EACH ROW"
    f" WHEN (OLD.number IS NOT NULL OR ({_OLD}) IS DISTINCT FROM ({_NEW}))",
    "audit_no_delete": f"DELETE ON {_TABLE} FOR EACH ROW",
    "audit_no_truncate": f"TRUNCATE ON {_TABLE}",
}


def install(using: str = DEFAULT_DB_ALIAS, **signal: Any) -> None:
    connection = connections[using]
    if _TABLE not in connection.introspection.table_names():
        return
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            for name, event in _SQLITE.items():
                cursor.execute(
                    f"CREATE TRIGGER IF NOT EXISTS {name} BEFORE {event} BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
                )
            return
        cursor.execute(
            "CREATE OR REPLACE FUNCTION audit_refuse() RETURNS trigger LANGUAGE plpgsql AS"
            f" $$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = {_REFUSAL}; END $$"
        )
        for name, event in _POSTGRESQL.items():
            cursor.execute(f"CREATE OR REPLACE TRIGGER {name} BEFORE {event} EXECUTE FUNCTION audit_refuse()")
