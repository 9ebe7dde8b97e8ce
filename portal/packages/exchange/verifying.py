"""Holding files against the digests that are given for them."""

import base64
import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from posixpath import basename

from portal.packages.checksums import digest
from portal.packages.containers import Member
from portal.packages.errors import InputError
from portal.packages.exchange.files import Files, is_address
from portal.packages.exchange.source import UNREAD, Claim, Finding, Source
from portal.packages.messages import Message
from portal.packages.names import is_clutter

_ALGORITHM = re.compile(r"(md5|sha3(?:224|256|384|512)|sha(?:1|224|256|384|512)|blake2[bs])(?:sums?)?$")
_NAMED = 10


def algorithm_named(name: str) -> str:
    """hashlib's name for `SHA-256`, `sha2_256` or a URI that ends so. Blank for one that it lacks."""
    squeezed = re.sub(r"[\s_-]", "", re.sub(r"sha-?2[_-]", "sha", name.lower()))
    found = _ALGORITHM.search("sha1" if squeezed == "sha" else squeezed)
    return re.sub(r"^sha3(?=\d{3})", "sha3_", found[1]) if found else ""


def in_hex(text: str, algorithm: str) -> str:
    """A digest that was written in hex or Base64, or in both at once. Blank if it is none of this algorithm."""
    size, text = hashlib.new(algorithm, usedforsecurity=False).digest_size, "".join(text.split())
    with suppress(ValueError):
        if len(text) != 2 * size:
            raw = base64.b64decode(text, validate=True)
            text = raw.hex() if len(raw) == size else raw.decode()
        return text.lower() if len(bytes.fromhex(text)) == size else ""
    return ""


def some_of(paths: Sequence[str]) -> str:
    return ", ".join(paths[:_NAMED]) + ("…" if len(paths) > _NAMED else "")


class Manifest:
    """Takes down what one file says of the others. Use it through `listing`."""

    def __init__(self, source: Source, files: Files, name: str) -> None:
        self._source, self._files, self.name = source, files, name
        self.unchecked: list[str] = []

    def claim(self, path: str, algorithm: str, value: str, **terms: object) -> None:
        if not (known := algorithm_named(algorithm)) or not value.strip():
            self.unchecked.append(path)
        elif expected := in_hex(value, known):
            terms["kind"] = next(iter(self._source.kinds), "")
            self._source.claims.append(Claim(path, known, expected, self.name, **terms))  # type: ignore[arg-type]
        else:
            message = Message("The checksum of “%(name)s” in %(manifest)s is malformed.", name=path, manifest=self.name)
            self._source.refuse("checksum-malformed", message)

    def expect(self, name: str, path: str | None, algorithm: str, value: str, **terms: object) -> str | None:
        """A file that is listed as `name` and was found at `path`. Returns where it is."""
        if not path and "/" in name and algorithm_named(algorithm) and value.strip():
            # One that is added by itself lands at the top, and its digest will vouch for it.
            path = self._files.find(basename(name))
        if path:
            self.claim(path, algorithm, value, **terms)
        else:
            self.miss(name)
        return path

    def miss(self, name: str) -> None:
        facts = {"name": name[:300], "manifest": self.name}
        if is_clutter(name):
            message = Message("%(manifest)s lists the system file “%(name)s”, which is left out.", **facts)
            self._source.warn("left-out", message)
        elif is_address(name):
            message = Message(
                "%(manifest)s lists the address “%(name)s”, which is never opened. Add the file.", **facts
            )
            self._source.refuse("file-missing", message)
        else:
            message = Message("“%(name)s” is listed in %(manifest)s, and is missing.", **facts)
            self._source.refuse("file-missing", message, Message("Add it, or ask the sender for the whole package."))


@contextmanager
def listing(source: Source, files: Files, name: str) -> Iterator[Manifest]:
    """A manifest that cannot be read refuses its package."""
    manifest = Manifest(source, files, name)
    try:
        yield manifest
    except InputError as error:
        source.refuse("manifest-unreadable", unreadable(name, error))
        if name.lower().endswith((".xml", "-info.txt")):  # Removing it ends the refusal, and must not open the record.
            source.rules.setdefault(name, UNREAD)
    if manifest.unchecked:
        message = Message(
            "%(manifest)s gives no checksum that can be checked for: %(names)s",
            manifest=name,
            names=some_of(manifest.unchecked),
        )
        source.warn("checksum-unchecked", message)


def unreadable(name: str, error: InputError) -> Message:
    return Message("“%(name)s” could not be read. %(cause)s", name=name, cause=error.message)


def note_unlisted(source: Source, paths: Sequence[str], manifest: str) -> None:
    if paths:
        message = Message(
            "%(manifest)s does not list these, so they were not checked: %(names)s",
            manifest=manifest,
            names=some_of(paths),
        )
        source.warn("checksum-unchecked", message)


def judge(claims: Iterable[Claim], digests: Mapping[str, str], name: str) -> Finding | None:
    """The claims on one file, which the reader knows as `name`."""
    for claim in claims:
        forms = (hashlib.new(claim.algorithm, form, usedforsecurity=False).hexdigest() for form in _forms(claim))
        if digests[claim.algorithm] == claim.digest or claim.digest in forms:
            continue
        message = Message("“%(name)s” does not match its checksum in %(manifest)s.", name=name, manifest=claim.by)
        if claim.excuse:
            excused = Message("%(cause)s This is only a warning: %(reason)s", cause=message, reason=claim.excuse)
            return Finding("checksum-mismatch", excused, warning=True)
        remedy = Message("Remove it, or the list.") if claim.is_loose else Message("Remove it, and add the right file.")
        return Finding("checksum-mismatch", message, remedy=remedy)
    return None


def _forms(claim: Claim) -> Iterator[bytes]:
    """Lazily, as they are seldom needed and may be large."""
    yield from claim.other_forms()


def verify(source: Source, members: Iterable[Member]) -> list[Finding]:
    """All that is wrong or unsure."""
    return [*source.findings, *mismatches(source, members).values()]


def mismatches(source: Source, members: Iterable[Member]) -> dict[str, Finding]:
    """By path. Each file is read once."""
    by_path, findings = defaultdict(list), {}
    for claim in source.claims:
        by_path[claim.path].append(claim)
    for member in (*members, *source.embedded):
        if claims := by_path.get(member.path):
            with member.open() as stream:
                digests = digest(stream, *{claim.algorithm for claim in claims})
            if found := judge(claims, digests, member.path):
                findings[member.path] = found
    return findings


def confirmations(matched: Iterable[Claim]) -> list[Message]:
    """A line for each manifest or list. A bag's tag manifests speak only of its packaging."""
    by_manifest = defaultdict(set)
    for claim in (claim for claim in matched if not basename(claim.by).startswith("tagmanifest-")):
        by_manifest[claim.kind, claim.by].add(claim.path)
    lines = []
    for (kind, manifest), paths in by_manifest.items():
        if len(paths) == 1:
            line = Message("1 file matches %(manifest)s.", manifest=manifest)
        else:
            line = Message("%(count)s files match %(manifest)s.", count=len(paths), manifest=manifest)
        lines.append(Message("%(kind)s package: %(cause)s", kind=kind, cause=line) if kind else line)
    return lines
