from collections.abc import Collection
from datetime import datetime

from django.db import models


class WebProcess(models.Model):
    """A web process's promise to the close. The row goes when the process stops in good order."""

    name = models.CharField(max_length=300, primary_key=True)
    seen_at = models.DateTimeField()
    # It has finished every bid that arrived before this, except from the times in `unfinished` on, by subject.
    cleared_through = models.DateTimeField()
    unfinished = models.JSONField(default=dict)
    # Set by whoever finds it behind or silent, and cleared by its next report. Its lease runs from here, not from
    # `seen_at`, so that an outage of the database does not use the lease up.
    awaited_at = models.DateTimeField(null=True)

    def cleared_for(self, subjects: Collection[str]) -> datetime:
        waiting = (datetime.fromisoformat(at) for subject, at in self.unfinished.items() if subject in subjects)
        return min([self.cleared_through, *waiting])


class DroppedRequest(models.Model):
    """A request to a bidding route that a web process gave up on, without learning whose it was."""

    subject = models.CharField(max_length=100)
    arrived_at = models.DateTimeField(db_index=True)
