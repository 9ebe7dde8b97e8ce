from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("catalogue", "0002_groups_in_use")]

    operations = [migrations.AddField(model_name="record", name="as_of", field=models.DateTimeField(null=True))]
