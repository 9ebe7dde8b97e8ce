from typing import Any

from django.db import migrations

from portal.catalogue.closing_days import closing_day

BATCH = 500


def fill(apps: Any, schema_editor: Any) -> None:
    records = apps.get_model("catalogue", "Record").objects.using(schema_editor.connection.alias)
    last = 0
    while rows := list(records.filter(pk__gt=last).order_by("pk").only("description")[:BATCH]):
        for row in rows:
            row.closing_day = closing_day(row.description)
        records.bulk_update([row for row in rows if row.closing_day], ["closing_day"])
        last = rows[-1].pk


class Migration(migrations.Migration):
    dependencies = [("catalogue", "0008_closing_day")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
