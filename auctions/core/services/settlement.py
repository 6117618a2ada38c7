"""Settling an award: recording its payments, with a second manager, and registering the trades to its winners."""

from collections.abc import Collection

from django.db import transaction

from auctions.core.models import Award, Fill
from auctions.core.services import awards, common
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell, Link
from funds.core import access
from funds.core.models import Default, Proposal
from funds.core.services import approvals


def _chosen(award: Award, fill_ids: Collection[int]) -> list[Fill]:
    if award.undone_at or award.portfolio.default.state == Default.State.VOID:
        raise Refused("This award no longer stands.")
    fills = list(award.fills.filter(pk__in=fill_ids).select_related("membership__firm"))
    if not fills or len(fills) != len(set(fill_ids)):
        raise Invalid("Choose at least one winner, and only winners of this award.", field="fills")
    return fills


def _announce(user: User | None, award: Award, fills: list[Fill], verb: str, subject: str) -> None:
    assert award.round is not None  # only a round's award has fills
    codes, default = sorted({fill.membership.code for fill in fills}), award.portfolio.default
    summary = f"{subject} for {', '.join(codes)} in {award.round}"
    details = {"award": award.pk, "round": award.round.pk, "fills": [fill.pk for fill in fills]}
    log.record(user, f"award.{verb}", summary, default, secrecy=log.NAMES, **details)
    told = common.own_users(award.round, [fill.membership_id for fill in fills])
    common.notify_about_round(told, award.round, subject, "The round's page shows where settlement stands.")


class Payment(approvals.Kind):
    name = "award_payment"

    def _award(self, proposal: Proposal) -> Award:
        return Award.objects.select_related("portfolio__default", "round").get(pk=proposal.payload["award"])

    def check(self, proposal: Proposal) -> None:
        if any(fill.paid_at or not fill.cash for fill in _chosen(self._award(proposal), proposal.payload["fills"])):
            raise Refused("One of these has already been paid, or has nothing to pay.", field="fills")

    def apply(self, proposal: Proposal) -> None:
        award, payload = self._award(proposal), proposal.payload
        award.fills.filter(pk__in=payload["fills"]).update(paid_at=clock.now(), payment_reference=payload["reference"])
        _announce(proposal.decider, award, _chosen(award, payload["fills"]), "paid", "Payment recorded")

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        award = self._award(proposal)
        rows: list[tuple[str, Cell]] = [("Sale", Link(award.event.title, award.get_absolute_url()))]
        if (reader := access.access_to_default(user, award.portfolio.default)).sees_names:
            access.note_look(reader, f"the winners of {award.round}")
            for fill in award.fills.filter(pk__in=proposal.payload["fills"]).select_related("membership__firm"):
                direction = "Received from" if fill.cash > 0 else "Paid to"
                rows.append((f"{direction} {fill.membership.firm}", award.portfolio.money(abs(fill.cash))))
            rows.append(("Reference", proposal.payload["reference"]))
        return rows

    def destination(self, proposal: Proposal) -> str:
        return self._award(proposal).get_absolute_url()


def propose_payment(user: User, award: Award, fill_ids: Collection[int], reference: str) -> Proposal:
    common.require_manager_with_names(user, award.portfolio.default)
    if not reference.strip():
        raise Invalid("Give the payment's reference.", field="reference")
    payload = {"award": award.pk, "fills": sorted(set(fill_ids)), "reference": reference}
    return approvals.propose(user, Payment, award.portfolio.default, f"Record payment for {award.round}", payload)


@transaction.atomic
def register(user: User, award: Award, fill_ids: Collection[int]) -> None:
    locks.lock(award.portfolio.default.service)
    award.refresh_from_db()
    default = award.portfolio.default
    default.refresh_from_db()
    common.require_manager_with_names(user, default)
    fills = _chosen(award, fill_ids)
    if any(fill.registered_at for fill in fills):
        raise Refused("One of these has already been registered.", field="fills")
    if unpaid := [fill.membership.firm.name for fill in fills if fill.cash < 0 and not fill.paid_at]:
        raise Refused(
            f"The clearing house has not paid {', '.join(unpaid)}, and registration without that payment is void.",
            code="unpaid",
        )
    if shortfall := awards.cover_shortfall(default):
        raise Refused(
            f"The resources left are {default.money(shortfall)} short of what is owed to the winners, "
            "so no sale can be registered.",
            code="not_covered",
        )
    award.fills.filter(pk__in=fill_ids).update(registered_at=clock.now())
    _announce(user, award, fills, "registered", "Trades registered")
