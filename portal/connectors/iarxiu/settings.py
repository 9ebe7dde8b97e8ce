"""What an administrator can choose for an iArxiu connection."""

from enum import StrEnum

from portal.connectors.configuration import Setting
from portal.connectors.exchange import MB, Limits
from portal.packages.messages import Message


class Route(StrEnum):
    UPLOAD = "upload"
    UPLOAD_FILES = "upload-files"
    OFFLINE_ZIP = "offline-zip"
    OFFLINE = "offline"
    ZIP = "zip"
    INGEST = "ingest"

    @property
    def limits(self) -> Limits:
        megabytes = {Route.OFFLINE_ZIP: 200, Route.OFFLINE: 50, Route.ZIP: 10, Route.INGEST: 5}.get(self)
        return Limits(megabytes * MB, megabytes * MB) if megabytes else Limits(700 * MB, 400 * MB)


ROUTE = Setting(
    "route",
    Message("How packages are sent"),
    Route.UPLOAD.value,
    choices=(
        (Route.UPLOAD.value, Message("Upload as one ZIP, up to 700 MB (recommended)")),
        (Route.UPLOAD_FILES.value, Message("Upload as loose files, up to 700 MB")),
        (Route.OFFLINE_ZIP.value, Message("OfflineZipIngest, up to 200 MB")),
        (Route.OFFLINE.value, Message("OfflineIngest, up to 50 MB")),
        (Route.ZIP.value, Message("ZipIngest, up to 10 MB")),
        (Route.INGEST.value, Message("Ingest, up to 5 MB")),
    ),
    advanced=True,
)
DIGEST = Setting(
    "digest",
    Message("Signature algorithm"),
    "sha1",
    Message("Every known iArxiu client uses SHA-1. Choose SHA-256 if your archive accepts it."),
    choices=(("sha1", Message.verbatim("RSA-SHA1")), ("sha256", Message.verbatim("RSA-SHA256"))),
    advanced=True,
)
TIMEOUT = Setting("timeout", Message("Seconds to wait for an answer"), 60, advanced=True)
PACKAGE_MB = Setting(
    "package_mb",
    Message("Largest package, in MB"),
    0,
    Message("With 0, the limit is the one that the archive reports, or else the usual one for this way of sending."),
    advanced=True,
)
FILE_MB = Setting(
    "file_mb",
    Message("Largest file, in MB"),
    0,
    Message("With 0, the limit is 400 MB for an upload, and otherwise that of the package."),
    advanced=True,
)
TEMPLATES_GROUP = Setting(
    "templates_group",
    Message("Group to name when fetching templates"),
    help=Message("Only if the archive shows its templates to one group alone, such as its administrators."),
    advanced=True,
)
LISTING_FONDS = Setting(
    "listing_fonds",
    Message("Fonds to name when listing"),
    help=Message("Only if the archive refuses to list its fonds: one that you may use, as ORG/FONDS."),
    advanced=True,
)
OWN_NAME = Setting(
    "portal_user",
    Message("User name for background work"),
    help=Message("Only if the archive refuses the user “tramesa”: one that may read every fonds as an archivist."),
    advanced=True,
)


def _scope(name: str, label: Message) -> Setting:
    text = Message("Only if the archive's own policies use another word. The portal assumes “metadata” and “all”.")
    return Setting(name, label, help=text, advanced=True)


DESCRIPTIONS_SCOPE = _scope("descriptions_scope", Message("Scope of a policy that opens descriptions"))
FILES_SCOPE = _scope("files_scope", Message("Scope of a policy that opens files too"))
POLICY_SCOPES = (DESCRIPTIONS_SCOPE, FILES_SCOPE)
