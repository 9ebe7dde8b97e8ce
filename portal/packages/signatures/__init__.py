"""Checks electronic signatures. Integrity and trust are judged apart, and no address in a signature is opened."""

import logging
import warnings

from portal.packages.signatures.detection import attached_content, check_signatures
from portal.packages.signatures.results import Integrity, Kind, Revocation, SignatureCheck, Standing
from portal.packages.signatures.trust import Trust, load_trust_roots

__all__ = [
    "Integrity",
    "Kind",
    "Revocation",
    "SignatureCheck",
    "Standing",
    "Trust",
    "attached_content",
    "check_signatures",
    "load_trust_roots",
]

# They log a traceback for each oddity in a file. The verdict says what matters.
for _library in ("pyhanko", "pyhanko_certvalidator"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)

# Importing pyHanko would print this on a user's terminal.
warnings.filterwarnings("ignore", "DSA is deprecated", module="pyhanko")
