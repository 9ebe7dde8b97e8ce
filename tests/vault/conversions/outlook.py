"""Writes a small Outlook message: a compound file in which every stream fits the store of 64-byte sectors."""

import struct
from datetime import UTC, datetime, timedelta

END, FREE = 0xFFFFFFFE, 0xFFFFFFFF


def msg(properties, recipients=(), attachments=()):
    """Each set of properties maps Outlook's numbers to values."""
    root = _storage(properties, struct.pack("<8x4I8x", *(len(recipients), len(attachments)) * 2))
    for kind, children in (("recip", recipients), ("attach", attachments)):
        root |= {f"__{kind}_version1.0_#{n:08X}": _storage(each, bytes(8)) for n, each in enumerate(children)}
    return _compound({**root, "__nameid_version1.0": {}})


def _storage(properties, table):
    streams = {}
    for number, value in properties.items():
        if isinstance(value, datetime):
            kind, value = 0x40, (value - datetime(1601, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 10
        elif isinstance(value, int):
            kind = 0x03
        else:
            kind, data = (0x1F, value.encode("utf-16-le")) if isinstance(value, str) else (0x102, value)
            streams[f"__substg1.0_{number:04X}{kind:04X}"], value = data, len(data)
        table += struct.pack("<HHIQ", kind, number, 6, value)
    return {**streams, "__properties_version1.0": table}


def _compound(tree):
    entries, small, small_chain = [], bytearray(), []

    def add(name, node):
        entry = {"name": name, "kind": 1, "next": FREE, "child": FREE, "start": 0, "size": 0}
        entries.append(entry)
        number = len(entries) - 1
        if isinstance(node, dict):
            for key in sorted(node, key=lambda key: (len(key), key.upper()), reverse=True):
                child = add(key, node[key])
                entries[child]["next"], entry["child"] = entry["child"], child
        else:
            entry.update(kind=2, start=_chain(small_chain, len(node), 64), size=len(node))
            small.extend(_padded(node, 64))
        return number

    add("Root Entry", tree)
    chain, small_table = [0xFFFFFFFD], _table(small_chain)
    entries[0].update(kind=5, start=_chain(chain, len(small), 512), size=len(small))
    directory = b"".join(
        struct.pack("<64sHBB3I36xIQ", name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, FREE, *rest)
        for name, kind, *rest in map(dict.values, entries)
    )
    small_table_at, directory_at = _chain(chain, len(small_table), 512), _chain(chain, len(directory), 512)
    places = (1, directory_at, 0, 4096, small_table_at, len(small_table) // 512, END, 0, 0)
    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H10x9I", 0x3E, 3, 0xFFFE, 9, 6, *places)
    return head.ljust(512, b"\xff") + _table(chain) + _padded(small, 512) + small_table + _padded(directory, 512)


def _chain(table, size, sector):
    start = len(table)
    table += [*range(start + 1, start - (-size // sector)), END]
    return start


def _table(numbers):
    return _padded(struct.pack(f"<{len(numbers)}I", *numbers), 512, b"\xff")


def _padded(data, size, filler=b"\0"):
    return bytes(data) + filler * (-len(data) % size)
