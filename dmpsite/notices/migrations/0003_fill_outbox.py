"""Moves into the outbox the mail that 0.1.0 had not sent."""

from django.conf import settings
from django.db import migrations
from django.utils import timezone

HEAD = "Audit log: signed head "


def fill(apps, schema_editor):
    Letter, Notice = apps.get_model("notices", "Letter"), apps.get_model("notices", "Notice")
    Invitation, User = apps.get_model("accounts", "Invitation"), apps.get_model("accounts", "User")
    now, letters = timezone.now(), []

    def of_notice(notice, **state):
        kind = "head" if notice.subject.startswith(HEAD) else "notice"
        return Letter(kind=kind, user_id=notice.user_id, notice=notice, created_at=notice.created_at, **state)

    letters += [of_notice(notice, next_try_at=now) for notice in Notice.objects.filter(in_outbox=True).order_by("pk")]
    if settings.EMAIL_URL:
        # A refused notice was dropped unseen. Most are stale by now, but an auditor still needs each head.
        dropped = Notice.objects.filter(in_outbox=False, mailed_at=None, subject__startswith=HEAD, user__is_active=True)
        letters += [of_notice(notice, cause="An earlier version did not send it.") for notice in dropped.order_by("pk")]

    jobs = apps.get_model("work", "Job").objects.filter(name__in=["accounts.mail_invitation", "accounts.mail_reset"])
    asked = list(jobs.filter(done_at=None).values_list("arguments", flat=True))
    due = {"created_at": now, "next_try_at": now}
    for invitation in Invitation.objects.filter(pk__in=[each.get("invitation_id") for each in asked], mailed_at=None):
        letters.append(Letter(kind="invitation", user_id=invitation.user_id, invitation=invitation, **due))
    for user in User.objects.filter(pk__in=[each.get("user_id") for each in asked]):
        letters.append(Letter(kind="reset", user=user, **due))
    jobs.delete()
    Letter.objects.bulk_create(letters, batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("notices", "0002_letters"), ("work", "0001_initial")]

    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
