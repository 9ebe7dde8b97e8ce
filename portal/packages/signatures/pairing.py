"""Pairs each detached signature with the file that it really signs. Names only suggest where to look first."""

import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from posixpath import basename, dirname
from tempfile import SpooledTemporaryFile

from portal.packages.names import folder_signed_from, looks_like_signature, pair_signatures
from portal.packages.signatures import signers, xades, xml_references
from portal.packages.signatures.algorithms import hash_of
from portal.packages.signatures.cms import SignedData
from portal.packages.signatures.detection import as_der, attached_content, is_cms
from portal.packages.signatures.outside import Outside
from portal.packages.signatures.scanning import chunks
from portal.packages.signatures.xml_references import MAX_XML_BYTES, Document
from portal.packages.tree import Opener
from portal.packages.xml import parse

MAX_SEARCH_BYTES = 512 * 1024**2
"""Read in one pairing to compare digests. Past that, names decide."""

_HEAD_BYTES = 2048
_ONLY_SIGNATURES = re.compile(rb"(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<([\w.-]+:)?(Signature|XAdESSignatures)[\s>]")


@dataclass(frozen=True)
class _Claim:
    """What a signature says that it signs."""

    is_detached: bool
    digests: tuple[tuple[str, bytes], ...] = ()
    addresses: tuple[str, ...] = ()
    fits: Callable[[Opener], bool] = lambda _: False
    """For content that it signs in another form than its bytes."""


def pair(
    files: Mapping[str, Opener], beside: Iterable[str] = (), among: Container[str] | None = None
) -> dict[str, str]:
    """By path. `beside` are files whose content is not at hand, and only those `among` may be taken for signatures."""
    claims = {path: _claim(path, opener) for path, opener in files.items() if among is None or path in among}
    found = {path: claim for path, claim in claims.items() if claim}
    paths = {*files, *beside}
    whole = {path for path, claim in found.items() if not claim.is_detached}
    # A signature with its own content is a document, which another may sign in turn.
    pairs = pair_signatures(paths, signatures=found.keys() - whole, documents=whole)
    guesses = pair_signatures(paths, signatures=whole) if whole else {}
    search = _Search(files)
    by_folder = defaultdict(list)
    for path in sorted(paths):
        if path in whole or not (path in found or looks_like_signature(path)):
            by_folder[dirname(path)].append(path)
    for path, claim in found.items():
        if claim.is_detached:
            near = [one for folder in {dirname(path), folder_signed_from(path)} for one in by_folder[folder]]
            if signed := search.signed_by(claim, pairs.get(path), near):
                pairs[path] = signed
        elif (guess := guesses.get(path)) and search.is_signed(claim, guess):
            pairs[path] = guess
    are_signed = set(pairs.values())
    return {
        path: signed for path, signed in pairs.items() if path not in are_signed and (among is None or path in among)
    }


def may_be_signature(path: str) -> bool:
    """By its name. Any XML file may be one too."""
    return looks_like_signature(path) or path.casefold().endswith(".p7m")


class _Search:
    def __init__(self, files: Mapping[str, Opener]) -> None:
        self._files, self._left = files, MAX_SEARCH_BYTES
        self._digests: dict[tuple[str, str], bytes] = {}

    def signed_by(self, claim: _Claim, guess: str | None, near: list[str]) -> str | None:
        """Where nothing matches, the file that it is named after or names: that one has changed."""
        if guess and (guess not in self._files or self.is_signed(claim, guess)):
            return guess
        by_name = {basename(one): one for one in sorted(near)} if claim.addresses else {}
        folder = Outside(named=dict.fromkeys(by_name, BytesIO))
        named = [by_name[name] for name in map(folder.name_for, claim.addresses) if name]
        if match := next((one for one in named if self.is_signed(claim, one)), None):
            return match
        matches = [one for one in near if self._has_digest(claim, one)] if self._left > 0 else []
        return matches[0] if len(matches) == 1 else guess or next(iter(named), None)

    def is_signed(self, claim: _Claim, path: str) -> bool:
        with suppress(*xades.NOT_UNDERSTOOD):
            return self._has_digest(claim, path) or (path in self._files and claim.fits(self._files[path]))
        return False

    def _has_digest(self, claim: _Claim, path: str) -> bool:
        return path in self._files and any(self._digest(path, name) == value for name, value in claim.digests)

    def _digest(self, path: str, name: str) -> bytes:
        if (path, name) not in self._digests:
            self._digests[path, name] = b"-"
            with suppress(*xades.NOT_UNDERSTOOD, OSError):
                self._digests[path, name] = hash_of(self._counted(path), name)
        return self._digests[path, name]

    def _counted(self, path: str) -> Iterable[bytes]:
        for chunk in chunks(self._files[path]) if self._left > 0 else [b"-"]:
            self._left -= len(chunk)
            if self._left <= 0:
                raise OverflowError
            yield chunk


def _claim(path: str, opener: Opener) -> _Claim | None:
    """None for a file that is no signature, or cannot be read as one."""
    if not (may_be_signature(path) or path.casefold().endswith(".xml")):
        return None
    with suppress(*xades.NOT_UNDERSTOOD, OSError), opener() as stream:
        head = stream.read(_HEAD_BYTES)
        if not (may_be_signature(path) or _ONLY_SIGNATURES.match(head)):
            return None
        content = head + stream.read(MAX_XML_BYTES)
        if is_cms(head):
            return _of_cms(content, opener)
        return _of_xml(content) if len(content) <= MAX_XML_BYTES else None
    return None


def _of_cms(content: bytes, opener: Opener) -> _Claim | None:
    # Only content makes a signature this large.
    if len(content) > MAX_XML_BYTES or (data := SignedData(as_der(BytesIO(content)))).has_content:
        return _Claim(False, fits=partial(_wraps, opener))
    stated = ((signers.digest_name(one), signers.signed_digest(one)) for one in data.signers)
    digests = tuple((name, value) for name, value in stated if value)
    return _Claim(True, digests) if data.signers else None


def _wraps(signature: Opener, file: Opener) -> bool:
    """Whatever their size: left unpaired, its copy of a restricted document would not share the restriction."""
    with SpooledTemporaryFile(MAX_XML_BYTES) as copy:  # A stored file cannot seek.
        for chunk in chunks(signature):
            copy.write(chunk)
        copy.seek(0)
        content = attached_content(copy)
        return content is not None and hash_of(content, "sha256") == hash_of(chunks(file), "sha256")


def _of_xml(content: bytes) -> _Claim | None:
    document = Document(parse(content, huge=True))
    targets = [one for s in xades.signatures_in(document) for one in xades.content_of(xades.targets_of(document, s))]
    if not targets:
        return None
    outside = [reference for reference, target in targets if target is None]
    # One that signs the document around it is a record, whatever else it covers.
    if not outside or any(target is document.root for _, target in targets):
        inside = [target for _, target in targets if target is not None]
        return _Claim(False, fits=lambda file: any(xml_references.holds_copy(target, file) for target in inside))
    digests = tuple((xml_references.digest_name(one), xml_references.digest_value(one)) for one in outside)
    matchers = [partial(xml_references.matches_file, one) for one in outside[: xades.MAX_INNER_REFERENCES]]
    addresses = tuple(one.get("URI", "") for one in outside)
    return _Claim(True, digests, addresses, lambda file: any(matches(file) for matches in matchers))
