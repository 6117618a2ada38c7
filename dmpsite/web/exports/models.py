import json
import uuid
from datetime import datetime, timedelta

from django.conf import settings
from django.db import models
from django.urls import reverse

from dmpsite import keys

KEPT_FOR = timedelta(hours=24)


class Export(models.Model):
    """A large file of tables that a worker builds for one person."""

    class State(models.TextChoices):
        BUILDING = "building"
        READY = "ready"
        FAILED = "failed"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="exports")
    title = models.CharField(max_length=200)
    filename = models.CharField(max_length=200)
    rows = models.PositiveIntegerField()
    # The page's address, whose query may hold a price, and the file's own key.
    sealed = models.BinaryField()
    address_digest = models.CharField(max_length=64)
    # What the user's roles and seats were when they asked.
    standing = models.CharField(max_length=64)
    asked_at = models.DateTimeField()

    state = models.CharField(max_length=10, choices=State, default=State.BUILDING)
    progress = models.PositiveSmallIntegerField(default=0)
    touched_at = models.DateTimeField()  # when a worker last moved it on
    failure = models.CharField(max_length=300, blank=True)
    path = models.CharField(max_length=200, blank=True)
    size = models.BigIntegerField(default=0)
    is_fetched = models.BooleanField(default=False)

    class Meta:
        ordering = ["-asked_at"]

    def get_absolute_url(self) -> str:
        return reverse("export", args=[self.pk])

    @property
    def expires_at(self) -> datetime:
        return self.asked_at + KEPT_FOR

    def seal(self, address: str, key: bytes = b"") -> bytes:
        return keys.seal(json.dumps([address, key.hex()]).encode(), f"export:{self.pk}:{self.user_id}")

    def unseal(self) -> tuple[str, bytes]:
        address, key = json.loads(keys.unseal(self.sealed, f"export:{self.pk}:{self.user_id}"))
        return address, bytes.fromhex(key)
