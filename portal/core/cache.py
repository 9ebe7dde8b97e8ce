"""The cache, which is a table of the database."""

import uuid
from typing import Any

from django.core.cache.backends import db
from django.db import connection, transaction


class DatabaseCache(db.DatabaseCache):
    def add(self, key: str, *args: Any, **options: Any) -> bool:
        """Django reports a failed write as a key that is taken, so sign-in would blame a full disk on the user."""
        if super().add(key, *args, **options):
            return True
        if not self.has_key(key):
            self._try_writing()
        return False

    def _try_writing(self) -> None:
        """Raises what Django swallowed. The row has expired already."""
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("INSERT INTO cache VALUES (%s, '', '2000-01-01 00:00:00')", [uuid.uuid4().hex])
