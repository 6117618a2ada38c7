from django.conf import settings
from django.db import models

from auctions.core.models.rounds import Round
from dmpsite.db.models import AppendOnly


class Question(AppendOnly):
    """A question as its asker wrote it. Other firms read only the wording that staff publish with the answer."""

    round = models.ForeignKey(Round, models.PROTECT, related_name="questions")
    reference = models.UUIDField(unique=True)  # a serial number would tell a firm how many others have asked
    asker = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    text = models.TextField()
    asked_at = models.DateTimeField()


class Broadcast(AppendOnly):
    """A message from staff to everyone in a round, perhaps in answer to a question."""

    round = models.ForeignKey(Round, models.PROTECT, related_name="broadcasts")
    answers = models.OneToOneField(Question, models.PROTECT, null=True, related_name="answer")
    question = models.TextField(blank=True)
    text = models.TextField()
    sender = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    sent_at = models.DateTimeField()
