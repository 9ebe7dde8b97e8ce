from django.db.models import Q, QuerySet

from portal.accounts.models import Membership, Role, User


def archivists_of(fonds_id: int) -> QuerySet[User]:
    """Those who can be mailed."""
    held = Membership.objects.filter(fonds=fonds_id, role=Role.ARCHIVIST)
    holders = User.objects.filter(Q(pk__in=held.values("user")) | Q(groups__in=held.values("group")))
    return holders.filter(is_active=True).exclude(email="").distinct()
