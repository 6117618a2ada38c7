"""Reminding the members that have not bid, and excusing one."""

from django.db import transaction
from django.template.defaultfilters import pluralize

from auctions.core import access
from auctions.core.domain import ranking
from auctions.core.models import Invitation, Round
from auctions.core.services import common
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused, require_reason

LIFTS_NO_CHARGE = (
    "Being excused stops reminders and drill marks. It lifts no charge: "
    "a member that does not bid is still treated as a non-bidder when the loss is shared."
)


def invitation_of(round: Round, member: str) -> Invitation:
    if (found := round.invitations.filter(membership__code=member).first()) is None:
        raise Invalid("No member with this id is invited to the round.", field="member")
    return found


@transaction.atomic
def remind(user: User, round: Round) -> None:
    common.lock_as_manager(user, round.default)
    round.refresh_from_db()
    if not round.takes_bids_at(now := clock.now()):
        raise Refused("This round is not taking bids, so there is nobody to remind.")
    sent = list(access.standing_bids(round))
    done = {*(bid.invitation.membership.code for bid in sent), *ranking.bids_by_represented_affiliate(sent)}
    waiting = round.invitations.filter(excuse="").exclude(
        membership__code__in=done | ranking.defaulted_member_codes(round.default)
    )
    if not (count := waiting.update(reminded_at=now)):
        raise Refused("Every member has bid or is excused.")
    body = f"No bid stands for your firm. Bidding ends at {common.local_time(round, round.deadline)}."
    common.notify_about_round(common.users_of(round, waiting), round, "Reminder to bid", body)
    summary = f"Reminded {count} member{pluralize(count)} to bid in {round}"
    common.record_for_round(user, round, "round.reminded", summary, secrecy=log.NAMES)


@transaction.atomic
def excuse(user: User, round: Round, member: str, reason: str, *, excused: bool = True) -> None:
    common.require_names(common.lock_as_manager(user, round.default))
    round.refresh_from_db()
    common.require_state(round, *Round.ACTIVE)
    require_reason(reason)
    invitation = invitation_of(round, member)
    if bool(invitation.excuse) == excused:
        raise Refused(f"This member is {'already' if excused else 'not'} excused.")
    invitation.excuse = reason[:500] if excused else ""
    invitation.save(update_fields=["excuse"])
    state = "excused" if excused else "no longer excused"
    action, summary = "member.excused" if excused else "member.expected", f"{member} is {state} from {round}"
    common.record_for_round(user, round, action, summary, secrecy=log.NAMES, member=member, reason=reason)
    told = common.users_of(round, round.invitations.filter(pk=invitation.pk))
    common.notify_about_round(told, round, state.capitalize(), f"{member} is {state} from bidding. {LIFTS_NO_CHARGE}")
