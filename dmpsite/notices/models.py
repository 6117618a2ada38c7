import uuid

from django.conf import settings
from django.db import models


class Notice(models.Model):
    """A message in one user's inbox."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="notices")
    subject = models.CharField(max_length=300)
    body = models.TextField()
    url = models.CharField(max_length=300, blank=True)
    is_drill = models.BooleanField(default=False)
    created_at = models.DateTimeField()
    read_at = models.DateTimeField(null=True)
    mailed_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]

    @property
    def headline(self) -> str:
        return f"[DRILL] {self.subject}" if self.is_drill else self.subject


class Letter(models.Model):
    """An e-mail that the mail server has not yet taken. Its text is written as it is sent, so no link is stored."""

    class Kind(models.TextChoices):
        NOTICE = "notice"
        HEAD = "head", "Signed head"
        INVITATION = "invitation"
        RESET = "reset", "Password reset"

    # Pages and the API use this. Gaps in the rows' ids would tell how many were reminded, or who won.
    key = models.UUIDField(default=uuid.uuid4, unique=True)
    kind = models.CharField(max_length=10, choices=Kind)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    notice = models.ForeignKey(Notice, models.CASCADE, null=True, related_name="+")
    invitation = models.ForeignKey("accounts.Invitation", models.CASCADE, null=True, related_name="+")
    service_id = models.BigIntegerField(null=True)  # whose staff may see it
    created_at = models.DateTimeField()

    attempts = models.PositiveIntegerField(default=0)
    next_try_at = models.DateTimeField(null=True, db_index=True)  # empty once it has been given up
    held_until = models.DateTimeField(null=True)  # by the worker that is sending it
    failing_since = models.DateTimeField(null=True)
    # Why the last attempt failed: in our words, which name nobody, and in the server's, which may quote the address.
    cause = models.CharField(max_length=200, blank=True)
    reply = models.CharField(max_length=300, blank=True)

    class Meta:
        ordering = ["pk"]

    @property
    def is_given_up(self) -> bool:
        return self.next_try_at is None
