from typing import Any

from django.db import migrations, models
from django.utils import timezone


def prepare_again(apps: Any, schema_editor: Any) -> None:
    """Nobody knows which records a finished one holds, and it was made without the rule on who sees them."""
    ready = apps.get_model("exports", "Export").objects.filter(state="ready")
    ready.update(state="waiting", percent=0, size=None, due_at=timezone.now())


class Migration(migrations.Migration):
    dependencies = [("exports", "0002_lease")]

    operations = [
        migrations.AddField(model_name="export", name="delivered", field=models.JSONField(default=dict)),
        migrations.AddField(model_name="export", name="described", field=models.JSONField(default=dict)),
        migrations.RunPython(prepare_again, migrations.RunPython.noop),
    ]
