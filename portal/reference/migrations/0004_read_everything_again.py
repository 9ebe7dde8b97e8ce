from typing import Any

from django.db import migrations
from django.utils import timezone


def read_again(apps: Any, schema_editor: Any) -> None:
    """Earlier harvests may have missed records, and stored codes as labels. Only the service can put that right."""
    harvests = apps.get_model("reference", "Harvest").objects
    harvests.update(service_time=None)  # There is then no date to ask for changes from.
    apps.get_model("reference", "HarvestedPage").objects.all().delete()
    active = harvests.filter(state__in=("waiting", "running"))
    active.update(since=None, step=0, token="", records=0)
    scheduled = harvests.filter(state="done", service__harvest_hours__gt=0)
    for service in set(scheduled.values_list("service", flat=True)) - set(active.values_list("service", flat=True)):
        harvests.create(service_id=service, due_at=timezone.now())


class Migration(migrations.Migration):
    dependencies = [
        ("reference", "0003_choice_of_schemes"),
    ]

    operations = [
        migrations.RunPython(read_again, migrations.RunPython.noop),
    ]
