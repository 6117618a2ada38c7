"""The steps that the tools share. Whoever moves money here holds the service's lock."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.money import plain
from dmpsite.tables.table import Cell, Column, Table
from dmpsite.web.elements import Panel
from dmpsite.web.fields import LARGEST_AMOUNT
from funds.core import access
from funds.core.domain import scenarios
from funds.core.domain.calendars import day_in_words
from funds.core.domain.scenarios import Document
from funds.core.domain.summary import party_name
from funds.core.models import Default, Proposal
from funds.core.services import approvals, member_notices
from funds.core.services.member_notices import notify_about
from funds.engine.recovery.checks import RecoveryError
from funds.recovery.access import RecoveryAccess, sees_every_member
from funds.recovery.domain.state import RecoveryState

LONGEST_WAIT = timedelta(days=30)


@contextmanager
def refusing_recovery_errors(field: str = "") -> Iterator[None]:
    """Turn the engine's `RecoveryError` into a refusal that the user is shown."""
    try:
        yield
    except RecoveryError as error:
        cause = str(error)
        first, _, rest = cause.partition(" ")
        # A message may open with a member's id, whose case must stay.
        opening = first.capitalize() if first in _OPENING_WORDS else first
        raise Refused(f"{opening} {rest}.", field=field) from None


_OPENING_WORDS = ("a", "account", "an", "contract", "haircutting", "no", "one", "the", "this", "with")


def require_settler(user: User, default: Default) -> None:
    """Refuse anyone but a manager who may see the lines, since every tool shows figures by member."""
    reader = access.access_to_default(user, default)
    reader.require_manager()
    if not sees_every_member(reader):
        raise NotAllowed("Under this rulebook only staff with no seat on the DMG use the recovery tools.")


def lock_recovery_as_manager(user: User, default: Default) -> RecoveryState:
    """Lock the service, authorise the user and return the recovery's state, for working out what to propose."""
    locks.lock(default.service)
    default.refresh_from_db()
    require_settler(user, default)
    return RecoveryState(default)


def lock_recovery_as_member(user: User, default: Default) -> tuple[RecoveryState, str]:
    """Lock the service and authorise a member's answer. Return the recovery's state and the member's id."""
    approvals.lock_for_change(default)  # the last vote decides a ballot
    default.refresh_from_db()
    recovery_access = RecoveryAccess(access.access_to_default(user, default))
    recovery_access.require_answerer()
    return recovery_access.state, recovery_access.party


def require_fitting(amounts: Collection[int], default: Default, field: str = "") -> None:
    if sum(map(abs, amounts)) > LARGEST_AMOUNT:
        raise Invalid(f"The amounts may add up to at most {default.money(LARGEST_AMOUNT)}.", field=field)


def require_deadline(deadline: datetime) -> None:
    if not timedelta(0) < deadline - clock.now() <= LONGEST_WAIT:
        raise Invalid(f"The deadline must lie ahead, by at most {LONGEST_WAIT.days} days.", field="deadline")


def page_url(default: Default, route: str = "recovery") -> str:
    return reverse(route, args=[default.pk])


def announce(default: Default, members: Collection[str], subject: str, body: str, route: str) -> None:
    """Send a notice to these members' users. It travels by e-mail, so the amounts stay on the page."""
    subject = f"{subject} ({default.title} default, {default.service})"
    member_notices.tell_members(default, subject, dict.fromkeys(members, body), page_url(default, route))


def tell_managers(default: Default, subject: str, body: str, route: str) -> None:
    managers = access.role_holders(default.service, access.MANAGER)
    notify_about(managers, default, f"{subject} ({default.title} default)", body, page_url(default, route))


def moment_in_words(default: Default, moment: datetime) -> str:
    local = moment.astimezone(ZoneInfo(default.settings["time_zone"]))
    return f"{local:%H:%M:%S %Z} on {day_in_words(local.date())}"


def payment_event(default: Default, type: str, title: str, amounts: Mapping[str, int], **capital: int) -> Document:
    written = {member: plain(amount, default.currency) for member, amount in sorted(amounts.items()) if amount}
    house = {layer: plain(amount, default.currency) for layer, amount in capital.items()}
    return {"type": type, "title": title, "amounts": written} | house


def default_posted_in(proposal: Proposal) -> Default:
    return scenarios.default_holding_postings(approvals.default_of(proposal))


def record(proposal: Proposal, action: str, summary: str) -> None:
    log.record(proposal.decider, f"recovery.{action}", summary, proposal.default, proposal=proposal.pk)


class RecoveryProposal(approvals.Kind):
    """The base of the recovery tools' kinds of proposal."""

    route = "recovery"

    def state_of(self, proposal: Proposal) -> RecoveryState:
        return RecoveryState(approvals.default_of(proposal))

    def destination(self, proposal: Proposal) -> str:
        return page_url(approvals.default_of(proposal), self.route)

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        """Return the columns of the approver's table: amounts by party, under each title."""
        return {}

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        money = approvals.default_of(proposal).money
        return [(title, money(sum(amounts.values()))) for title, amounts in self.by_party(proposal).items()]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        default, figures = approvals.default_of(proposal), self.by_party(proposal)
        if not figures or not sees_every_member(access.access_to_default(user, default)):
            return []
        names = access.member_names(default)

        def column(title: str) -> Column:
            return Column(title, lambda party: default.money(figures[title].get(party, 0)))

        parties = sorted({party for amounts in figures.values() for party in amounts})
        columns = [Column("Party", lambda party: party_name(party, names)), *map(column, figures)]
        total: list[Cell] = ["Total", *(default.money(sum(amounts.values())) for amounts in figures.values())]
        return [Panel("parts/table_card.html", {"table": Table("by-party", "By party", columns, parties, total=total)})]
