"""Converts office documents with LibreOffice, in a profile that is made for one run and follows no links."""

import mmap
import os
import shutil
import signal
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from portal.packages import padding
from portal.packages.containers.zip_reading import open_entry, open_zip
from portal.packages.formats import identify
from portal.packages.messages import Message
from portal.vault.configuration import Configuration
from portal.vault.derivatives import apart, html, texts
from portal.vault.derivatives.sources import EXCEL_XML, WORD_XML, Source
from portal.vault.faults import Code, Fault

_ODF = "application/vnd.oasis.opendocument."
_OOXML = "application/vnd.openxmlformats-officedocument."
_OLE, _MANIFEST = b"\xd0\xcf\x11\xe0", "META-INF/manifest.xml"


class Kind(NamedTuple):
    extension: str
    module: str
    filter: str


KINDS = {
    "application/msword": Kind("doc", "Writer", "MS Word 97"),
    "application/rtf": Kind("rtf", "Writer", "Rich Text Format"),
    _ODF + "text": Kind("odt", "Writer", "writer8"),
    _OOXML + "wordprocessingml.document": Kind("docx", "Writer", "MS Word 2007 XML"),
    "text/html": Kind("html", "Writer", "HTML (StarWriter)"),
    "application/vnd.ms-excel": Kind("xls", "Calc", "MS Excel 97"),
    _ODF + "spreadsheet": Kind("ods", "Calc", "calc8"),
    _OOXML + "spreadsheetml.sheet": Kind("xlsx", "Calc", "Calc MS Excel 2007 XML"),
    "application/vnd.ms-powerpoint": Kind("ppt", "Impress", "MS PowerPoint 97"),
    _ODF + "presentation": Kind("odp", "Impress", "impress8"),
    _OOXML + "presentationml.presentation": Kind("pptx", "Impress", "Impress MS PowerPoint 2007 XML"),
    _ODF + "graphics": Kind("odg", "Draw", "draw8"),
    "image/vnd.dxf": Kind("dxf", "Draw", "DXF - AutoCAD Interchange"),
    WORD_XML: Kind("xml", "Writer", "MS Word 2003 XML"),
    EXCEL_XML: Kind("xml", "Calc", "MS Excel 2003 XML Orcus"),
    _ODF + "text-flat-xml": Kind("fodt", "Writer", "OpenDocument Text Flat XML"),
    _ODF + "spreadsheet-flat-xml": Kind("fods", "Calc", "OpenDocument Spreadsheet Flat XML"),
    _ODF + "presentation-flat-xml": Kind("fodp", "Impress", "OpenDocument Presentation Flat XML"),
    _ODF + "graphics-flat-xml": Kind("fodg", "Draw", "OpenDocument Drawing Flat XML"),
}
_ONE_XML_FILE = ("xml", "fodt", "fods", "fodp", "fodg")
_ONLY_READ = ("html", "dxf", *_ONE_XML_FILE)
_SETTINGS = (
    ("Common/Security/Scripting", "BlockUntrustedRefererLinks", "true"),
    ("Common/Security/Scripting", "DisableMacrosExecution", "true"),
    ("Common/Security/Scripting", "DisableActiveContent", "true"),
    ("Common/Security/Scripting", "MacroSecurityLevel", "3"),
    # "Never", which each of the two modules numbers in its own way.
    ("Writer/Content/Update", "Link", "2"),
    ("Calc/Content/Update", "Link", "1"),
)


def targets(mime: str) -> list[str]:
    """Besides PDF: the other formats of the same module that hold a whole document in one file."""
    own = KINDS[mime].module
    return [other for other, kind in KINDS.items() if kind.module == own and kind.extension not in _ONLY_READ]


def lack(mime: str, configuration: Configuration) -> Message | None:
    """What is not installed. Each module has a file in LibreOffice's registry, unless a wrapper script hides that."""
    program, module = shutil.which(configuration.libreoffice), KINDS[mime].module
    if program is None:
        return Message(
            "Converting %(type)s needs LibreOffice, which is not installed on the archive's server.", type=mime
        )
    home = Path(program).resolve().parent.parent
    registries = [folder for folder in (home / "share/registry", home / "Resources/registry") if folder.is_dir()]
    if all((folder / f"{module.lower()}.xcd").exists() for folder in registries):
        return None
    return Message(
        "Converting %(type)s needs LibreOffice %(module)s, which is not installed on the archive's server.",
        type=mime,
        module=module,
    )


def check(source: Source, seconds: float) -> None:
    """Refuses what can be seen to be unconvertible without starting LibreOffice."""
    if source.mime == "text/html":
        texts.check_size(source.path)
        html.decoded(source.path.read_bytes(), source.charset)
    elif KINDS[source.mime].extension in _ONE_XML_FILE:
        with source.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if content.find(b"<!DOCTYPE") >= 0:
                raise ValueError("its entities could bring in a file of the server's")
    elif apart.run(_is_encrypted, source._replace(path=source.path.absolute()), seconds=seconds):
        message = Message("%(name)s is encrypted, and opens only with a password or a key.", name=source.name)
        raise Fault(Code.UNSUPPORTED, message, "password")


def _is_encrypted(source: Source) -> bool:
    with source.path.open("rb") as file:
        if file.read(4) == _OLE:
            # PRONOM tells protected Word files from others. OOXML is in this container only when encrypted.
            return source.mime.startswith(_OOXML) or "password" in identify(source.path, source.name).name.lower()
    if source.mime.startswith((_ODF, _OOXML)):
        with open_zip(source.path) as container:
            if _MANIFEST in container.namelist():
                with open_entry(container, container.getinfo(_MANIFEST), _MANIFEST) as manifest:
                    return b"encryption-data" in manifest.read(1024**2)
    return False


def convert(source: Source, target: Path, target_mime: str, configuration: Configuration) -> None:
    kind, folder = KINDS[source.mime], target.parent
    if missing := lack(source.mime, configuration):
        raise Fault(Code.UNSUPPORTED, missing, "libreoffice-missing")
    check(source, configuration.convert_seconds)
    document = folder / f"document.{kind.extension}"
    if kind.extension == "html":
        apart.run(
            html.write_self_contained, source.path, document, source.charset, seconds=configuration.convert_seconds
        )
    else:
        with source.path.open("rb") as file, document.open("wb") as out:
            file.seek(padding.rtf_start(file.read(padding.HEAD_BYTES)) or 0)
            shutil.copyfileobj(file, out)
    wanted = KINDS.get(target_mime)
    command = [
        *_without_network(),
        shutil.which(configuration.libreoffice) or configuration.libreoffice,
        f"-env:UserInstallation={_profile(folder).as_uri()}",
        "--headless",
        "--norestore",
        f"--infilter={kind.filter}",
        *("--convert-to", f"{wanted.extension}:{wanted.filter}" if wanted else "pdf"),
        *("--outdir", str(folder / "made"), str(document)),
    ]
    status = _run(command, folder, configuration.convert_seconds)
    made = folder / "made" / f"document.{wanted.extension if wanted else 'pdf'}"
    if status or not made.exists() or not made.stat().st_size:
        message = Message(
            "LibreOffice could not convert the file. It is damaged or protected by a password, "
            "or LibreOffice %(module)s is not installed on the archive's server.",
            module=kind.module,
        )
        raise Fault(Code.UNSUPPORTED, message, "libreoffice-failed")
    made.rename(target)


@cache
def _without_network() -> tuple[str, ...]:
    """A second guard, where Linux lets an ordinary user run a program with no network at all."""
    prefix = ("unshare", "--map-current-user", "--net")
    works = shutil.which(prefix[0]) and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    return prefix if works else ()


def _profile(folder: Path) -> Path:
    user = folder / "profile" / "user"
    user.mkdir(parents=True)
    items = "".join(
        f'<item oor:path="/org.openoffice.Office.{path}"><prop oor:name="{name}"><value>{value}</value></prop></item>'
        for path, name, value in _SETTINGS
    )
    (user / "registrymodifications.xcu").write_text(
        f'<oor:items xmlns:oor="http://openoffice.org/2001/registry">{items}</oor:items>'
    )
    return user.parent.absolute()


def _run(command: list[str], folder: Path, seconds: float) -> int:
    # None of the vault's environment: it holds secrets, and a document can read variables.
    environment = {
        "PATH": os.environ.get("PATH", os.defpath),
        "HOME": str(folder),
        "TMPDIR": str(folder),
        "LANG": "C.UTF-8",
    }
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet, process_group=0)
    try:
        return process.wait(seconds)
    except subprocess.TimeoutExpired as error:
        raise apart.out_of_time(seconds) from error
    finally:
        # The launcher starts the real program as a child.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
