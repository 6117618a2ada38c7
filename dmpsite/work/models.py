from django.db import models
from django.db.models import Q


class Job(models.Model):
    """Work that is due. The broker only says "look at this row", so losing a message loses nothing."""

    name = models.CharField(max_length=80)
    arguments = models.JSONField(default=dict)
    queue = models.CharField(max_length=20)
    due_at = models.DateTimeField()
    rung_at = models.DateTimeField(null=True)
    # While a worker holds it, or after a failure, nobody takes it before this time.
    held_until = models.DateTimeField(null=True)
    holder = models.CharField(max_length=32, blank=True, db_default="")  # names the run under way
    # The clock when these times were last set, by which the sweep sees that it has stepped back.
    written_at = models.DateTimeField(null=True)
    attempts = models.PositiveIntegerField(default=0)
    deaths = models.PositiveIntegerField(db_default=0)  # runs that never ended, since its last success
    parked_at = models.DateTimeField(null=True)
    error = models.CharField(max_length=300, blank=True)
    done_at = models.DateTimeField(null=True)
    recurs = models.BooleanField(default=False)

    class Meta:
        indexes = [models.Index(fields=["queue", "due_at"], condition=Q(done_at=None), name="job_waiting")]
        constraints = [models.UniqueConstraint(fields=["name"], condition=Q(recurs=True), name="one_recurring_job")]


class Heartbeat(models.Model):
    """A worker's last sweep, and the ids of the sealing keys that it holds."""

    worker = models.CharField(max_length=300, primary_key=True)
    at = models.DateTimeField()
    sealing_keys = models.JSONField(default=list)
