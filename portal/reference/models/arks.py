"""The ARKs of deposits, and the field that carries them."""

from django.db import models

from portal.archives.models import Fonds


class ArkField(models.Model):
    """Where a template carries its ARK, if not in the usual field."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+")
    template = models.CharField(max_length=500)
    field = models.CharField(max_length=200)

    class Meta:
        constraints = [models.UniqueConstraint("fonds", "template", name="one_ark_field_per_template")]

    def __str__(self) -> str:
        return f"{self.template}: {self.field}"


class Ark(models.Model):
    """The ARK of one deposit. It outlives the deposit and the service, as it may be cited anywhere."""

    holder = models.CharField(max_length=100, unique=True)
    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+")
    value = models.CharField(max_length=200, blank=True, db_index=True)
    # When a process began to ask for it, so that no other asks meanwhile.
    asked_at = models.DateTimeField(null=True)
    package_id = models.CharField(max_length=500, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint("value", condition=~models.Q(value=""), name="one_holder_per_ark")]

    def __str__(self) -> str:
        return self.value
