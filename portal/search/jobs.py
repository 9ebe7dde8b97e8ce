from portal.core.jobs import periodic
from portal.search.models import SavedSearch


@periodic(60)
def forget_revoked_searches() -> None:
    SavedSearch.objects.without_membership().delete()
