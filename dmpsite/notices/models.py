from django.conf import settings
from django.db import models
from django.db.models import Q


class Notice(models.Model):
    """A message in one user's inbox. Until it has been e-mailed, it is also in the outbox."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="notices")
    subject = models.CharField(max_length=300)
    body = models.TextField()
    url = models.CharField(max_length=300, blank=True)
    is_drill = models.BooleanField(default=False)
    created_at = models.DateTimeField()
    read_at = models.DateTimeField(null=True)
    in_outbox = models.BooleanField()
    mailed_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]
        indexes = [models.Index(fields=["id"], condition=Q(in_outbox=True), name="notice_outbox")]

    @property
    def headline(self) -> str:
        return f"[DRILL] {self.subject}" if self.is_drill else self.subject
