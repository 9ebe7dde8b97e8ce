from typing import Any

from django.db import migrations
from django.utils import timezone


def grant_groups_in_use(apps: Any, schema_editor: Any) -> None:
    """A remote iArxiu's own policies were all that decided, so these groups keep what those give them.

    The vault's grants are taken over once it can be reached, and DIMAG's stay in its fonds' settings.
    """
    remote = {"fonds__organisation__connection__kind": "iarxiu", "fonds__organisation__connection__built_in": False}
    memberships = apps.get_model("accounts", "Membership").objects.filter(**remote)
    invitations = apps.get_model("accounts", "Invitation").objects.filter(**remote, expires_at__gt=timezone.now())
    in_use = {(held.fonds_id, group) for held in (*memberships, *invitations) for group in held.archive_groups}
    for fonds, group in sorted(in_use):
        if group != "archivists":
            apps.get_model("catalogue", "Grant").objects.create(fonds_id=fonds, group=group, unconfirmed=True)
            # The next entry that is written links this one into the chain.
            apps.get_model("audit", "Entry").objects.create(
                action="fonds.grants_changed", fonds_id=fonds, details={"granted": True, "group": group, "series": ""}
            )


class Migration(migrations.Migration):
    dependencies = [("accounts", "0001_initial"), ("audit", "0001_initial"), ("catalogue", "0001_initial")]

    operations = [migrations.RunPython(grant_groups_in_use, migrations.RunPython.noop)]
