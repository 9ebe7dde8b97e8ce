from portal.archives.models.connections import WARNING_DAYS, Certificate, Connection
from portal.archives.models.fonds import Fonds, FondsQuerySet, FondsTemplate, FondsVocabulary, Organisation
from portal.archives.models.trust import TrustedLists

__all__ = [
    "WARNING_DAYS",
    "Certificate",
    "Connection",
    "Fonds",
    "FondsQuerySet",
    "FondsTemplate",
    "FondsVocabulary",
    "Organisation",
    "TrustedLists",
]
