from typing import Any

from django.conf import settings
from django.db import models
from django.urls import reverse

from funds.core.models import Default, Proposal, Service
from funds.uploads.targets import Target, targets


class Upload(models.Model):
    """One file on its way in. The file itself is deleted once it is stored or discarded."""

    class State(models.TextChoices):
        READING = "reading"
        REFUSED = "refused"
        READY = "ready", "Waiting for you"
        STORING = "storing"
        STORED = "stored", "Done"
        DISCARDED = "discarded"

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="uploads")
    target_name = models.CharField(max_length=40)
    service = models.ForeignKey(Service, models.PROTECT, related_name="+")
    default = models.ForeignKey(Default, models.PROTECT, null=True, related_name="+")
    filename = models.CharField(max_length=200)
    path = models.CharField(max_length=200, blank=True)
    size = models.BigIntegerField()
    checksum = models.CharField(max_length=64)
    created_at = models.DateTimeField()
    typed = models.JSONField(default=dict)  # the target's own fields, as typed: a list of texts for each input
    answers = models.JSONField(default=dict)  # the reader's dates, decimal, sheet and mapping

    state = models.CharField(max_length=10, choices=State, default=State.READING)
    # Counts the requests for work, so that a slow or repeated job cannot overwrite a later one.
    step = models.PositiveIntegerField(default=1)
    progress = models.PositiveSmallIntegerField(default=0)
    report = models.JSONField(default=dict)  # see domain/reports.py
    result = models.TextField(blank=True)
    proposal = models.ForeignKey(Proposal, models.PROTECT, null=True, related_name="+")

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.filename

    def get_absolute_url(self) -> str:
        return reverse("upload_detail", args=[self.pk])

    @property
    def target(self) -> Target[Any]:
        return targets()[self.target_name]

    @property
    def scope(self) -> Service | Default:
        return self.default or self.service

    @property
    def is_working(self) -> bool:
        return self.state in (self.State.READING, self.State.STORING)

    @property
    def awaits_user(self) -> bool:
        return self.state in (self.State.REFUSED, self.State.READY)
