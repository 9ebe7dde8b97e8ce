import django.db.models.deletion
from django.db import migrations, models

import portal.core.encryption


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Connection",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("checked_at", models.DateTimeField(editable=False, null=True)),
                ("stored_findings", models.JSONField(default=list, editable=False)),
                ("name", models.SlugField(unique=True, verbose_name="name")),
                ("kind", models.CharField(max_length=30, verbose_name="kind")),
                ("url", models.CharField(max_length=500, verbose_name="address")),
                ("options", models.JSONField(blank=True, default=dict)),
                ("secrets", portal.core.encryption.SecretField(default=portal.core.encryption.Secret, editable=False)),
                ("ca_bundle", models.TextField(blank=True, verbose_name="trusted TLS certificates")),
                ("poll_seconds", models.PositiveIntegerField(default=15, verbose_name="seconds between status checks")),
                ("built_in", models.BooleanField(default=False, editable=False)),
                ("stored_fixity", models.JSONField(default=dict, editable=False)),
                ("synced_at", models.DateTimeField(editable=False, null=True)),
                ("stored_changes", models.JSONField(default=list, editable=False)),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Organisation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("alias", models.CharField(max_length=200, verbose_name="alias")),
                ("code", models.CharField(blank=True, max_length=200, verbose_name="code")),
                ("name", models.CharField(blank=True, max_length=300, verbose_name="name")),
                (
                    "connection",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="organisations",
                        to="archives.connection",
                    ),
                ),
            ],
            options={
                "ordering": ["alias"],
            },
        ),
        migrations.CreateModel(
            name="Fonds",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("alias", models.CharField(max_length=200, verbose_name="alias")),
                ("code", models.CharField(blank=True, max_length=200, verbose_name="code")),
                ("name", models.CharField(blank=True, max_length=300, verbose_name="name")),
                (
                    "by_code",
                    models.BooleanField(default=False, verbose_name="identify the organisation and fonds by code"),
                ),
                ("active", models.BooleanField(default=True)),
                ("listed", models.BooleanField(editable=False, null=True)),
                ("access_version", models.PositiveIntegerField(default=0, editable=False)),
                ("review", models.BooleanField(default=True, verbose_name="an archivist reviews clerks' deposits")),
                ("urn_owner", models.CharField(default="catcert", max_length=100, verbose_name="URN owner")),
                ("former_urn_owners", models.JSONField(default=list, editable=False)),
                ("customised", models.BooleanField(default=False, editable=False)),
                ("options", models.JSONField(blank=True, default=dict)),
                ("defaults", models.JSONField(blank=True, default=dict)),
                ("accepted_formats", models.JSONField(blank=True, default=list)),
                ("migration_targets", models.JSONField(blank=True, default=list)),
                ("max_package_bytes", models.PositiveBigIntegerField(default=700000000)),
                ("max_file_bytes", models.PositiveBigIntegerField(default=400000000)),
                (
                    "organisation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="fonds", to="archives.organisation"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "fonds",
                "ordering": ["organisation__alias", "alias"],
            },
        ),
        migrations.CreateModel(
            name="Certificate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("checked_at", models.DateTimeField(editable=False, null=True)),
                ("stored_findings", models.JSONField(default=list, editable=False)),
                (
                    "state",
                    models.CharField(
                        choices=[("staged", "Staged"), ("active", "In use"), ("retired", "Retired")], max_length=10
                    ),
                ),
                ("pem", models.TextField()),
                ("key", portal.core.encryption.SecretField(editable=False)),
                ("not_after", models.DateTimeField(editable=False)),
                ("warned_days", models.PositiveSmallIntegerField(editable=False, null=True)),
                (
                    "connection",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="certificates",
                        to="archives.connection",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        models.F("connection"), condition=models.Q(("state", "active")), name="one_active_certificate"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="FondsTemplate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("urn", models.CharField(max_length=300)),
                ("label", models.JSONField()),
                ("vocabulary_urn", models.CharField(max_length=300)),
                ("document_vocabulary_urn", models.CharField(blank=True, max_length=300)),
                ("offered", models.BooleanField(default=True)),
                ("fetched", models.BooleanField(default=False)),
                (
                    "fonds",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="own_templates", to="archives.fonds"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
                "constraints": [
                    models.UniqueConstraint(models.F("fonds"), models.F("urn"), name="unique_template_urn")
                ],
            },
        ),
        migrations.CreateModel(
            name="FondsVocabulary",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("urn", models.CharField(max_length=300)),
                ("definition", models.JSONField()),
                (
                    "fonds",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="own_vocabularies",
                        to="archives.fonds",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
                "constraints": [
                    models.UniqueConstraint(models.F("fonds"), models.F("urn"), name="unique_vocabulary_urn")
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="organisation",
            constraint=models.UniqueConstraint(
                models.F("connection"), models.F("alias"), name="unique_organisation_alias"
            ),
        ),
        migrations.AddConstraint(
            model_name="fonds",
            constraint=models.UniqueConstraint(models.F("organisation"), models.F("alias"), name="unique_fonds_alias"),
        ),
    ]
