"""New folders and representations. DIMAG would take each any number of times, so the portal looks first."""

import itertools
import posixpath
import re
from collections.abc import Callable, Sequence

from portal.connectors.dimag import marks, objects, options
from portal.connectors.dimag.corrections import checked_text, refuse_in_afis
from portal.connectors.dimag.describing import path_of, primary_files
from portal.connectors.dimag.exports import md5_of
from portal.connectors.dimag.leftovers import CHANGE, DAY
from portal.connectors.dimag.loadxml import MARKED, MAX_DEPTH, Item, Kind
from portal.connectors.dimag.service import Among
from portal.connectors.dimag.upload import CONTROL_FILE, Upload
from portal.connectors.dimag.visit import Visit, require_unmarked
from portal.connectors.errors import ConnectorError, OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import Added
from portal.connectors.identity import ARCHIVISTS
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.packages.tree import File

MAX_FOLDER_DEPTH = MAX_DEPTH // 2
"""Leaves room for what the folders hold, as a fonds that is nested too deep cannot be read at all."""


def create_folder(visit: Visit, parent: str, title: str) -> Added:
    """A folder with that title in that place is the one."""
    visit.require(ARCHIVISTS)
    refuse_in_afis(visit)
    title = checked_text(Message("Title"), title, required=True)
    visit.destination(parent)
    if len(visit.path(parent)) > MAX_FOLDER_DEPTH:
        raise Refused("too-deep", Message("Folders can be nested %(limit)s deep at most.", limit=MAX_FOLDER_DEPTH))

    def find() -> str:
        if not visit.service.get_aids("titel", re.sub(r"[^A-Za-z0-9]+", "%", f" {title} "), Among.FOLDERS):
            return ""
        beside = (item for item in visit.subtree(parent).children if item.status < MARKED)
        return next((item.aid for item in beside if item.kind == Kind.STRUCTURE and item.title == title), "")

    folder = Item.of({"titel": title, "typ": Kind.STRUCTURE, "merkmal": "Serie"})
    return _Addition(visit, parent, title, find).make(folder)


def add_representation(visit: Visit, aid: str, title: str, files: Sequence[File]) -> Added:
    """A representation with the same files under the same names is the one, whatever its title."""
    visit.require(ARCHIVISTS)
    title = checked_text(Message("Title"), title, required=True)
    if marks.is_reserved(title):
        raise Refused(
            "title-reserved", Message("Titles that start with “Tramesa” are the portal's own. Choose another.")
        )
    if not files:
        raise Refused("no-files", Message("Choose at least one file."))
    require_unmarked(visit.package(aid))
    wanted = sorted((clean(file.path).strip(), file.checksums["md5"]) for file in files)

    # No recording shows that DIMAG keeps a file's folder.
    flattened = sorted((posixpath.basename(path).strip(), md5) for path, md5 in wanted)

    def is_same(part: Item) -> bool:
        return sorted((path_of(file).strip(), md5_of(file)) for file in primary_files(part)) in (wanted, flattened)

    def find() -> str:
        return next((part.aid for part in visit.subtree(aid).children if is_same(part)), "")

    representation = Item.of({"titel": title, "typ": Kind.REPRESENTATION})
    return _Addition(visit, aid, repr(wanted), find).make(representation, files)


class _Addition:
    """Its folder on the ramp is named after what is added, and is the lock that keeps a second attempt waiting."""

    def __init__(self, visit: Visit, parent: str, content: str, find: Callable[[], str]) -> None:
        self._visit, self._ramp, self._parent, self._find = visit, visit.ramp, parent, find
        self._reference = f"{parent}\n{content}"
        self._folder = posixpath.join(visit.ramp.subfolder, CHANGE + marks.key(self._reference))
        self._chooses_aids = visit.configuration.option(options.CHOOSE_AIDS)

    def make(self, item: Item, files: Sequence[File] = ()) -> Added:
        size = sum(file.size or 0 for file in files)
        if not self._ramp.claim(self._folder) and (found := self._take_over(size)):
            return Added(found, is_new=False)
        try:
            # Before the look: an attempt that ends in between then has the same AID, and is only updated.
            reference = self._unused_reference() if self._chooses_aids else ""
            if not (found := self._find()):
                self._import(item, files, reference)
        except OutcomeUnknown:
            raise  # The folder stays, as the sign that DIMAG may be at work.
        except Exception:
            self._ramp.tidy(self._folder)
            raise
        self._ramp.tidy(self._folder)
        return Added(found or item.aid or self._read_back(), is_new=not found)

    def _take_over(self, size: int) -> str:
        """From an earlier attempt. Gives what that added, or else holds the lock."""
        ages = [self._ramp.age(path) for path in (f"{self._folder}/{CONTROL_FILE}", self._folder)]
        age = min((age for age in ages if age is not None), default=None)
        if found := self._find():
            self._ramp.tidy(self._folder)
            return found
        patience = 2 * self._visit.service.seconds_for(size)
        if age is not None and age >= (patience if self._chooses_aids else max(patience, DAY)):
            self._ramp.remove(self._folder)
        if not self._ramp.claim(self._folder):
            message = Message("The archive may still be at work on an earlier attempt. Try again later.")
            raise Unavailable("import-running", message)
        return ""

    def _unused_reference(self) -> str:
        """An earlier object may have been renamed or moved, and to import its AID again would undo that."""
        references = (f"{self._reference}\n{number}" for number in itertools.count())
        return next(one for one in references if not self._visit.service.exists(marks.aid(one)))

    def _import(self, item: Item, files: Sequence[File], reference: str) -> None:
        upload = Upload(self._ramp, self._folder, bag=False, zone=self._visit.service.zone)
        upload.put_loose(files, item)
        if reference:
            objects.choose_aids(item, reference)
        upload.put_control(item, self._parent, self._visit.identity.user)
        self._visit.service.import_doc(f"{self._folder}/{CONTROL_FILE}", upload.size)

    def _read_back(self) -> str:
        """DIMAG has it, so no failure from here on may look like one that did nothing."""
        message = Message("The archive took the package, but the portal could not read it back yet.")
        try:
            found = self._find()
        except ConnectorError as error:
            raise OutcomeUnknown("not-read-back", message, error.code) from error
        if not found:
            raise OutcomeUnknown("not-read-back", message)
        return found
