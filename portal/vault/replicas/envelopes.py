"""A replica's own small files. Each carries its checksum, so that damage is never taken for a change."""

import json
from typing import Any

from portal.vault import disk
from portal.vault.layout import sha256


def wrap(content: dict[str, Any]) -> bytes:
    return disk.to_json({"sha256": sha256(disk.to_json(content)), "content": content})


def unwrap(data: bytes | None) -> dict[str, Any] | None:
    try:
        content = json.loads(data or b"")["content"]
        return content if wrap(content) == data else None
    except (KeyError, TypeError, ValueError):
        return None
