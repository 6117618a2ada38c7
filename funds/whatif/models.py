from django.conf import settings
from django.db import models
from django.urls import reverse

from dmpsite.db.models import InCurrency
from funds.core.models import Default, Service
from funds.engine import Rulebook, rulebook_version


class Sandbox(InCurrency):
    """A copy of a scenario that staff may change freely. Nothing reads it but its own pages."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="sandboxes")
    default = models.ForeignKey(Default, models.PROTECT, null=True, related_name="sandboxes")
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="sandboxes")
    name = models.CharField(max_length=200)
    source = models.CharField(max_length=500)  # what was copied, in words
    rulebook = models.CharField(max_length=40)
    rulebook_version = models.PositiveIntegerField()
    original = models.JSONField()
    scenario = models.JSONField()
    changes = models.JSONField(default=list)  # in words
    assumptions = models.JSONField(default=dict)  # for the other rulebooks, where they are not the usual ones
    revision = models.PositiveIntegerField(default=0)
    thresholds = models.JSONField(null=True)  # empty until a worker has found this revision's
    created_at = models.DateTimeField()
    changed_at = models.DateTimeField()

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("sandbox", args=[self.pk])

    @property
    def rules(self) -> Rulebook:
        return rulebook_version(self.rulebook, self.rulebook_version)

    @property
    def audit_scope(self) -> tuple[int, int | None]:
        return self.service_id, self.default_id
