from portal.reference.models.arks import Ark, ArkField
from portal.reference.models.harvests import Harvest, HarvestedPage
from portal.reference.models.lists import FOREVER, MAX_KEY_LENGTH, Binding, Term, TermList
from portal.reference.models.services import Link, Profile, SchemeChoice, Service, Submission

__all__ = [
    "FOREVER",
    "MAX_KEY_LENGTH",
    "Ark",
    "ArkField",
    "Binding",
    "Harvest",
    "HarvestedPage",
    "Link",
    "Profile",
    "SchemeChoice",
    "Service",
    "Submission",
    "Term",
    "TermList",
]
