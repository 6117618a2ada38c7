"""Voluntary payments: staff invite offers, members make them, and staff accept or decline."""

import uuid
from collections.abc import Collection, Mapping, Sequence

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell
from funds.core.domain import scenarios
from funds.core.domain.calendars import day_in_words
from funds.core.domain.scenarios import Edit
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine.recovery import voluntary
from funds.engine.recovery.voluntary import VoluntaryOutcome
from funds.recovery.domain import availability
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Appeal, Offer, Purpose
from funds.recovery.services import common

ROUTE = "recovery_voluntary"


def _least_to_take(recovery: RecoveryState) -> int:
    """Return what offers must come to, where the rulebook refunds them all if a loss would still be uncovered."""
    return recovery.result.uncovered if recovery.kit.voluntary and recovery.kit.voluntary.refund_if_short else 0


class VoluntaryPaymentInvitation(common.RecoveryProposal):
    name, route = "recovery.appeal", ROUTE

    def check(self, proposal: Proposal) -> None:
        availability.require(recovery := self.state_of(proposal), "voluntary")
        if recovery.open_appeal:
            raise Refused("Offers have already been invited. Decide on those first.")
        if not 0 < proposal.payload["shortfall"] <= recovery.shortfall:
            most = recovery.default.money(recovery.shortfall)
            raise Invalid(f"Ask for more than nothing, and at most the shortfall of {most}.", field="amount")
        if proposal.payload["shortfall"] < (least := _least_to_take(recovery)):
            whole = recovery.default.money(least)
            raise Invalid(f"Ask for at least the {whole} that is uncovered, as less would be refunded.", field="amount")

    def apply(self, proposal: Proposal) -> None:
        recovery = self.state_of(proposal)
        assert recovery.kit.voluntary is not None
        last_day = voluntary.last_day(recovery.kit.voluntary, recovery.today, recovery.calendar)
        shortfall = proposal.payload["shortfall"]
        Appeal.objects.create(default=recovery.posted_in, shortfall=shortfall, last_day=last_day, proposal=proposal)
        common.record(proposal, "offers_invited", "Invited voluntary payments")
        body = f"Your firm may offer a payment until the end of {day_in_words(last_day)}. It need not."
        common.announce(recovery.default, recovery.survivors, "Voluntary payments are invited", body, ROUTE)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        return [("Sought, as members will see", approvals.default_of(proposal).money(proposal.payload["shortfall"]))]


@transaction.atomic
def propose_appeal(user: User, default: Default, amount: int | None = None) -> Proposal:
    """Propose inviting voluntary payments. `amount` is what is sought: by default the whole shortfall."""
    recovery = common.lock_recovery_as_manager(user, default)
    payload = {"shortfall": recovery.shortfall if amount is None else amount}
    return approvals.propose(user, VoluntaryPaymentInvitation, default, "Invite voluntary payments", payload)


@transaction.atomic
def offer(user: User, default: Default, amount: int, key: uuid.UUID) -> Offer:
    recovery, party = common.lock_recovery_as_member(user, default)
    if twin := Offer.objects.filter(appeal__default=recovery.posted_in, party=party, key=key).first():
        if twin.amount != amount:
            raise Refused("This id has been used for an offer of another amount.")
        return twin
    if (appeal := recovery.open_appeal) is None:
        raise Refused("No voluntary payments are being invited.")
    with common.refusing_recovery_errors("amount"):
        total = voluntary.offer(appeal.totals(), party, amount, recovery.today, appeal.last_day)[party]
    if total > appeal.shortfall:
        sought = default.money(appeal.shortfall)
        raise Invalid(f"Your firm's offers would come to more than the {sought} that is sought.", field="amount")
    made = Offer.objects.create(appeal=appeal, party=party, user=user, at=clock.now(), amount=amount, key=key)
    log.record(user, "recovery.offered", "Offered a voluntary payment", default, offer=made.pk)
    common.tell_managers(default, "A voluntary payment has been offered", "Open the page for the offers.", ROUTE)
    return made


def _settle(recovery: RecoveryState, declined: Collection[str]) -> tuple[Appeal, VoluntaryOutcome]:
    if (appeal := recovery.open_appeal) is None or recovery.kit.voluntary is None:
        raise Refused("No offers are waiting for a decision.")
    offers = {member: amount for member, amount in appeal.totals().items() if member in recovery.survivors}
    # The shortfall may have changed since offers were invited.
    if not (needed := max(min(appeal.shortfall, recovery.shortfall), _least_to_take(recovery))):
        declined = {*declined, *offers}
    with common.refusing_recovery_errors("declined"):
        outcome = voluntary.settle(recovery.kit.voluntary, needed, offers, declined)
    if outcome.still_short and recovery.today <= appeal.last_day:
        raise Refused(f"The offers fall short, and members may add to them until the end of {appeal.last_day}.")
    return appeal, outcome


def _to_pay(outcome: VoluntaryOutcome) -> dict[str, int]:
    """Return what each member is to pay of its offer. What would only be refunded is never collected."""
    members = sorted({*outcome.used, *outcome.to_contribution})
    return {member: outcome.used.get(member, 0) + outcome.to_contribution.get(member, 0) for member in members}


class VoluntaryOfferDecision(common.RecoveryProposal):
    name, route = "recovery.offers", ROUTE
    changes_scenario = True

    def check(self, proposal: Proposal) -> None:
        appeal, outcome = _settle(self.state_of(proposal), proposal.payload["declined"])
        if (appeal.pk, _to_pay(outcome)) != (proposal.payload["appeal"], proposal.payload["accepted"]):
            raise Refused("The offers have changed since this was proposed. Decide on them afresh.")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        default, purpose, accepted = approvals.default_of(proposal), Purpose.VOLUNTARY, proposal.payload["accepted"]
        return [Edit(common.payment_event(default, purpose.value, purpose.label, accepted))] if accepted else []

    def apply(self, proposal: Proposal) -> None:
        recovery, appeal = self.state_of(proposal), Appeal.objects.get(pk=proposal.payload["appeal"])
        appeal.accepted = accepted = proposal.payload["accepted"]
        appeal.save(update_fields=["accepted"])
        scenarios.apply(recovery.default, self.edits(proposal), proposal)
        common.record(proposal, "offers_decided", "Decided on the voluntary payments")
        body = "Your firm pays nothing of what it offered."
        common.announce(recovery.default, appeal.totals().keys() - accepted, "Offer not taken up", body, ROUTE)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        money, payload = approvals.default_of(proposal).money, proposal.payload
        return [("Accepted", money(sum(payload["accepted"].values()))), ("Offers declined", len(payload["declined"]))]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        offered = Appeal.objects.get(pk=proposal.payload["appeal"]).totals()
        return {"Offered": offered, "Accepted": proposal.payload["accepted"]} if offered else {}


@transaction.atomic
def propose_decision(user: User, default: Default, declined: Collection[str] = ()) -> Proposal:
    appeal, outcome = _settle(common.lock_recovery_as_manager(user, default), declined)
    payload = {"appeal": appeal.pk, "declined": sorted(set(declined)), "accepted": _to_pay(outcome)}
    return approvals.propose(user, VoluntaryOfferDecision, default, "Decide on the voluntary payments", payload)
