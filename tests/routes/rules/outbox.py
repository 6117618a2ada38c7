from dmpsite.notices.models import Letter
from dmpsite.notices.services import notify
from tests.routes.stage import ADMINISTRATOR, MANAGER, STAFF, Rule


def prepare(stage):
    """An e-mail to A's bidder that has been given up."""
    notify([stage.bidders["A"]], "Reminder to bid", "Please bid.", service_id=stage.service.pk)
    stage.letter = Letter.objects.latest("pk")
    Letter.objects.filter(pk=stage.letter.pk).update(next_try_at=None, cause="The mailbox does not exist (550 5.1.1).")


def letter(s):
    return [s.letter.key]


RULES = {
    **dict.fromkeys(["decide_letters", "api_letters", "api_resend_letters"], Rule(STAFF | ADMINISTRATOR)),
    **dict.fromkeys(["letter", "api_resend_letter"], Rule(STAFF, letter)),
    # It answers a letter that the reader may not see as it does one that has gone.
    "decide_letter": Rule(STAFF | ADMINISTRATOR, letter),
    "api_drop_letter": Rule(MANAGER, letter),
}
