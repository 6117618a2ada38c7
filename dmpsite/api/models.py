from django.conf import settings
from django.db import models


class StoredReply(models.Model):
    """The reply to a write that came with an idempotency key. The request's fingerprint is sealed in with it."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+", db_index=False)
    key = models.CharField(max_length=64)  # a keyed hash, since a client may have made its key from the request
    sealed = models.BinaryField()
    created_at = models.DateTimeField(db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key"], name="idempotency_key_used_once")]


class RateCount(models.Model):
    """Requests counted against one user's budget in one minute."""

    budget = models.CharField(max_length=40, primary_key=True)
    minute = models.BigIntegerField()
    used = models.PositiveIntegerField()
