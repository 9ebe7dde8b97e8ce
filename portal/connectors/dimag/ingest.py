"""Importing a package exactly once, although a reply may be lost while the import goes on."""

import posixpath
import secrets
from contextlib import suppress

from portal.connectors.dimag import marks, objects, options
from portal.connectors.dimag.describing import primary_files
from portal.connectors.dimag.exports import md5_of
from portal.connectors.dimag.leftovers import DAY
from portal.connectors.dimag.loadxml import Item
from portal.connectors.dimag.replies import LOGIN_STATUSES, RUNNING, Reply
from portal.connectors.dimag.service import Among
from portal.connectors.dimag.upload import CONTROL_FILE, Upload
from portal.connectors.dimag.visit import Visit
from portal.connectors.errors import ConnectorError, Duplicate, NotFound, OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import Ingest, IngestState, SendOptions
from portal.connectors.identity import ARCHIVISTS
from portal.packages.checksums import digest
from portal.packages.messages import Message
from portal.packages.tree import Package, every_file


class Delivery:
    """Every attempt at one deposit, which its reference names."""

    def __init__(self, visit: Visit, reference: str) -> None:
        visit.require(ARCHIVISTS)
        if not reference.strip():
            raise Refused("no-reference", Message("A deposit cannot be sent without an identifier."))
        self._visit, self._service, self._ramp = visit, visit.service, visit.ramp
        self._reference = reference
        self._afis_prefix: str = options.of_fonds(visit.identity, options.AFIS_PREFIX)
        # An AFIS gives out its own ids.
        self._chooses_aids = visit.configuration.option(options.CHOOSE_AIDS) and not self._afis_prefix
        self._bag = visit.configuration.option(options.USE_BAGS) and not self._afis_prefix

    def send(self, package: Package, sending: SendOptions) -> Ingest:
        user = self._visit.identity.user
        item = objects.information_object(package, sending, user, self._afis_prefix)
        if earlier := self.settle(package):
            return self._adopt(earlier, package)
        name = f"{marks.key(self._reference)}-{secrets.token_hex(4)}"
        folder = posixpath.join(self._ramp.subfolder, name)
        upload = Upload(self._ramp, folder, bag=self._bag, zone=self._service.zone)
        try:
            upload.put_files(package, item)
            if self._visit.configuration.option(options.DESCRIPTION_AS_FILE):
                objects.make_sidecar_primary(item)
            if self._chooses_aids:
                objects.choose_aids(item, self._reference)
            # Only now, as the folder may have gone to another fonds during a long upload.
            parent = self._visit.destination(sending.folder).aid if sending.folder else self._visit.root
            upload.put_control(item, parent, user)
            reply = self._import(folder, upload.size)
        except OutcomeUnknown:
            raise  # The folder stays, as the sign that DIMAG may be at work.
        except Exception:
            self._ramp.tidy(folder)
            raise
        if reply.status != RUNNING:
            return self._imported(reply)
        if not (job := reply.values.get("jid", "").strip()):
            raise OutcomeUnknown("no-job", Message("The archive took the package, and did not say how to follow it."))
        return Ingest(IngestState.IN_PROCESS, ticket=f"{job} {self._reference}")

    def poll(self, job: str) -> Ingest:
        reply = self._service.get_job_status(job)
        if reply.status == RUNNING:
            return Ingest(IngestState.IN_PROCESS, ticket=f"{job} {self._reference}")
        if reply.status == 200:
            return self._imported(reply)
        error = reply.error()
        if reply.status in LOGIN_STATUSES:
            raise Unavailable(error.code, error.message, error.detail)  # That says nothing of the job.
        if reply.status == 400 and not self._aids():
            self._clear()
            raise error
        raise OutcomeUnknown(error.code, error.message, error.detail)

    def settle(self, package: Package) -> list[str]:
        """The AIDs that earlier attempts left, in any fonds. If none, no attempt can be running any more."""
        # The ramp first: DIMAG clears it when it has done, so what is gone from there can be found.
        ages = (self._ramp.age(f"{folder}/{CONTROL_FILE}") for folder in self._folders())
        youngest = min((age for age in ages if age is not None), default=None)
        found = self._aids()
        if not found and youngest is not None and youngest < self._patience(package):
            message = Message("The archive may still be importing an earlier attempt, so the portal is waiting for it.")
            raise Unavailable("import-running", message)
        if folders := self._folders():
            for folder in folders:
                self._ramp.remove(folder)
            return found or self._aids()
        return found

    def _patience(self, package: Package) -> float:
        """Nothing but the wait prevents a double when DIMAG chooses the AIDs."""
        seconds = 2 * self._service.seconds_for(sum(file.size or 0 for file in every_file(package)))
        return seconds if self._chooses_aids else max(seconds, DAY)

    def _folders(self) -> list[str]:
        subfolder, prefix = self._ramp.subfolder, f"{marks.key(self._reference)}-"
        return [posixpath.join(subfolder, name) for name in self._ramp.names(subfolder) if name.startswith(prefix)]

    def _aids(self) -> list[str]:
        """Only `aid` and `titel` are known to be searchable, so neither answer rests on `alternate-id`."""
        if self._service.exists(chosen := objects.chosen_aid(self._reference)):
            return [chosen]
        marked = self._service.get_aids("titel", f"{marks.title(self._reference)}%", Among.REPRESENTATIONS)
        if marked:
            return sorted({self._visit.parent_of(aid) for aid in marked})
        hits = self._service.try_aids("alternate-id", self._reference, Among.PACKAGES)
        return [item.aid for item in self._visit.packages(hits) if item.get("alternate-id") == self._reference]

    def _import(self, folder: str, size: int) -> Reply:
        if self._bag:
            return self._service.import_bag(folder)
        call = self._service.import_doc_afis if self._afis_prefix else self._service.import_doc
        return call(f"{folder}/{CONTROL_FILE}", size)

    def _imported(self, reply: Reply) -> Ingest:
        """DIMAG has the package, so no failure from here on may look like one that did nothing."""
        try:
            self._clear()
            with suppress(NotFound):
                item = self._visit.package(reply.imported_package or objects.chosen_aid(self._reference))
                if any(part.title.startswith(marks.title(self._reference)) for part in item.children):
                    return _archived(item)
            for item in self._visit.packages(self._aids()):
                return _archived(item)
            detail = reply.text[:1000]
        except ConnectorError as error:
            detail = f"{error.code}: {error.detail}"
        message = Message("The archive took the package, but the portal could not read it back yet.")
        raise OutcomeUnknown("not-read-back", message, detail)

    def _clear(self) -> None:
        for folder in self._folders():
            self._ramp.tidy(folder)

    def _adopt(self, aids: list[str], package: Package) -> Ingest:
        sums = []
        for file in every_file(package):
            assert file.open
            with file.open() as stream:
                sums.append(digest(stream, "md5")["md5"])
        for item in self._visit.packages(aids):
            held = [md5_of(file) for part in marks.representations(item) for file in primary_files(part)]
            if sorted(held) == sorted(sums):
                return _archived(item)
        message = Message(
            "An earlier attempt at this deposit is in the archive already, with other files or in another fonds."
        )
        raise Duplicate(message=message)


def _archived(item: Item) -> Ingest:
    return Ingest(IngestState.ARCHIVED, package_id=item.aid, object_ids={part.aid: part.title for part in item.walk()})
