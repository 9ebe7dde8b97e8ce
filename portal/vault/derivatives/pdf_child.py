"""Writes a PDF afresh as PDFium, the viewer in Chrome, reads it. PDFium is not thread-safe, so it runs apart."""

import errno
import resource
import sys
from io import BytesIO
from pathlib import Path

MAX_MEMORY_BYTES = 2 * 1024**3
LOCKED, DISK_FULL = 3, 4


def main(source: str, target: str) -> int:
    import pypdfium2  # Here, so that only the child loads it.

    resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        document = pypdfium2.PdfDocument(source)
    except pypdfium2.PdfiumError as error:
        return LOCKED if error.err_code in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY) else 1
    for number in range(len(document)):
        document.get_page_size(number)  # Raises for a page that is lost.
    # Through memory, as an error in writing would be lost in PDFium's callback.
    document.save(made := BytesIO(), flags=pypdfium2.raw.FPDF_REMOVE_SECURITY)
    try:
        Path(target).write_bytes(made.getbuffer())
    except OSError as error:
        return DISK_FULL if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
