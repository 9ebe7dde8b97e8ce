"""Whether a detached signature covers a file's bytes, rather than some form of its content."""

from contextlib import suppress

from portal.packages.errors import InputError
from portal.packages.signatures.detection import is_cms
from portal.packages.signatures.xades import MAX_INNER_REFERENCES
from portal.packages.signatures.xml_references import DS, MAX_XML_BYTES, Document, Unsupported, matches_bytes
from portal.packages.tree import Opener
from portal.packages.xml import parse


def covers_bytes(signature: Opener, signed: Opener) -> bool:
    with signature() as stream:
        content = stream.read(MAX_XML_BYTES)
    if is_cms(content):
        return True  # It knows nothing of XML.
    try:
        document = Document(parse(content, huge=True))
        outside = [one for one in document.root.iter(f"{DS}Reference") if document.target(one) is None]
    except (InputError, Unsupported):
        return False
    for reference in outside[:MAX_INNER_REFERENCES]:
        with signed() as stream, suppress(Unsupported, ValueError, NotImplementedError):
            if matches_bytes(reference, stream):
                return True
    return False
