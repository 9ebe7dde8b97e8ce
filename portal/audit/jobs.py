from portal.audit import chain
from portal.core.jobs import periodic


@periodic(300)
def link_stray_entries() -> None:
    chain.extend()
