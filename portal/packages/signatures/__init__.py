"""Checks electronic signatures offline. Integrity and trust are judged apart, and no address is ever fetched."""

import warnings

from portal.packages.signatures.detection import check_signatures
from portal.packages.signatures.results import Integrity, Kind, SignatureCheck
from portal.packages.signatures.trust import load_trust_roots

__all__ = ["Integrity", "Kind", "SignatureCheck", "check_signatures", "load_trust_roots"]

# Importing pyHanko would print this on a user's terminal.
warnings.filterwarnings("ignore", "DSA is deprecated", module="pyhanko")
