"""The settings of a connection, and of each of its fonds."""

from typing import Any

from portal.connectors.configuration import Setting
from portal.connectors.identity import Identity
from portal.packages.messages import Message

USERNAME = Setting("username", Message("DIMAG user"), required=True)
PASSWORD = Setting("password", Message("DIMAG password"), required=True, secret=True)
SFTP_HOST = Setting("sftp_host", Message("SFTP host"), help=Message("If empty, the host of the address."))
SFTP_PORT = Setting("sftp_port", Message("SFTP port"), 22)
SFTP_USERNAME = Setting("sftp_username", Message("SFTP user"), help=Message("If empty, the DIMAG user."))
SFTP_PASSWORD = Setting(
    "sftp_password",
    Message("SFTP password"),
    help=Message("With a private key, its passphrase. With neither, the DIMAG password is used."),
    secret=True,
)
SFTP_KEY = Setting("sftp_key", Message("SFTP private key"), secret=True, multiline=True)
HOST_KEY = Setting(
    "host_key",
    Message("SFTP host key"),
    help=Message("The server's SHA256 fingerprint or public key. If empty, testing the connection offers it."),
)
SFTP_BASE = Setting(
    "sftp_base",
    Message("SFTP base folder"),
    "/Import",
    Message("The folder in which DIMAG looks for imports, as the SFTP user sees it."),
)
SFTP_SUBFOLDER = Setting(
    "sftp_subfolder",
    Message("SFTP subfolder"),
    "tramesa",
    Message("Where deposits are put, inside the base folder."),
    advanced=True,
)
TIME_ZONE = Setting("time_zone", Message("Time zone of the DIMAG server"), "Europe/Berlin", advanced=True)
USE_BAGS = Setting(
    "use_bags", Message("Send deposits as BagIt bags"), False, Message("Needs DIMAG 3.5 or later."), advanced=True
)
CHOOSE_AIDS = Setting(
    "choose_aids",
    Message("The portal chooses the ids of new objects"),
    True,
    Message("Without this, a deposit whose fate is unknown waits a day before it is sent again."),
    advanced=True,
)
DESCRIPTION_AS_FILE = Setting(
    "description_as_file",
    Message("Store each deposit's description as a primary file"),
    False,
    Message("For a DIMAG that exports documentation objects without their content."),
    advanced=True,
)
IMPORT_SECONDS = Setting(
    "import_seconds",
    Message("Seconds to wait for an import"),
    120,
    Message("One second is added for each megabyte."),
    advanced=True,
)
AFIS_USERNAME = Setting(
    "afis_username", Message("AFIS user"), help=Message("Only where an AFIS is attached."), advanced=True
)
AFIS_PASSWORD = Setting("afis_password", Message("AFIS password"), secret=True, advanced=True)

CONNECTION = (
    USERNAME,
    PASSWORD,
    SFTP_HOST,
    SFTP_PORT,
    SFTP_USERNAME,
    SFTP_PASSWORD,
    SFTP_KEY,
    HOST_KEY,
    SFTP_BASE,
    SFTP_SUBFOLDER,
    TIME_ZONE,
    USE_BAGS,
    CHOOSE_AIDS,
    DESCRIPTION_AS_FILE,
    IMPORT_SECONDS,
    AFIS_USERNAME,
    AFIS_PASSWORD,
)

ROOT = Setting(
    "root",
    Message("Root AID"),
    help=Message("The structure object that holds this fonds. Its members reach nothing outside it."),
    required=True,
)
PUBLIC = Setting(
    "public",
    Message("The fonds is public"),
    False,
    Message("Every member sees everything in it, except what was deposited as restricted."),
)
GROUPS = Setting(
    "groups",
    Message("Granted groups"),
    help=Message("Archive groups that see restricted records, with commas between."),
)
AFIS_PREFIX = Setting(
    "afis_prefix",
    Message("AFIS prefix"),
    help=Message("Where an AFIS describes this fonds, its forms become the templates."),
)

FONDS = (ROOT, PUBLIC, GROUPS, AFIS_PREFIX)


def granted_groups(identity: Identity) -> set[str]:
    return {group.strip() for group in of_fonds(identity, GROUPS).split(",")} - {""}


def of_fonds(identity: Identity, setting: Setting) -> Any:
    value = identity.fonds_options.get(setting.name, setting.default)
    return value.strip() if isinstance(value, str) else value
