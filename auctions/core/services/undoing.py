"""Undoing an award by a correction: its event is struck out, its portfolio restored, and the history kept."""

from collections.abc import Sequence

from auctions.core.domain.sale_cash import SaleCash
from auctions.core.models import Award, Fill, Portfolio, Round
from auctions.core.services import common
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell, Link
from funds.core import access
from funds.core.domain import scenarios
from funds.core.domain.scenarios import Edit
from funds.core.models import Proposal
from funds.core.services import approvals


def _restore(award: Award) -> None:
    """Add back what the award took, which keeps any change made since to the unsold part."""
    portfolio, before, after = award.portfolio, award.portfolio_before, award.portfolio_after
    portfolio.margin += before["margin"] - after["margin"]
    portfolio.estimated_loss += before["estimated_loss"] - after["estimated_loss"]
    if "buckets" in before["terms"]:
        sold = [bucket for bucket in before["terms"]["buckets"] if bucket not in after["terms"]["buckets"]]
        kept = {bucket["id"]: bucket for bucket in [*sold, *portfolio.terms["buckets"]]}
        order = dict.fromkeys([*(bucket["id"] for bucket in before["terms"]["buckets"]), *kept])
        portfolio.terms = {"buckets": [kept[id] for id in order if id in kept]}
    portfolio.remaining, portfolio.state = before["remaining"], Portfolio.State.UNSOLD
    portfolio.version += 1
    portfolio.save()


class Undoing(approvals.Kind):
    name = "undoing"
    changes_scenario = True

    def _award(self, proposal: Proposal) -> Award:
        return Award.objects.select_related("portfolio__default", "round", "event").get(pk=proposal.payload["award"])

    def check(self, proposal: Proposal) -> None:
        default, award = approvals.default_of(proposal), self._award(proposal)
        portfolio, unpaid = award.portfolio, proposal.payload["unpaid"]
        if award.undone_at:
            raise Refused("This award has already been undone.")
        if not default.is_open:
            raise Refused("The portfolio would have to be sold again, so strike out the default's completion first.")
        if award != portfolio.awards.in_effect().last():
            raise Refused(f"More of {portfolio} has been sold since. Undo the later award first.")
        if portfolio.state == Portfolio.State.RETIRED:
            raise Refused(f"What was left of {portfolio} has been retired, so there is nothing to restore it to.")
        if portfolio.rounds.filter(state__in=Round.ACTIVE).exists():
            raise Refused(f"{portfolio} has a round that has not ended.")
        if "buckets" in portfolio.terms and default.portfolios.filter(state="unsold").exclude(pk=portfolio.pk).exists():
            raise Refused("Under this rulebook all unsold trades form one portfolio. Retire the other one first.")
        if not set(unpaid) <= {fill.pk for fill in owing(award)}:
            raise Invalid("Only a winner that owes money and has not paid it can have failed to pay.", field="unpaid")
        if proposal.payload["decide_again"] and not may_decide_again(award):
            raise Invalid("The portfolio has changed or been offered again since those bids.", field="decide_again")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        return [Edit(None, self._award(proposal).event, proposal.reason)]

    def apply(self, proposal: Proposal) -> None:
        default, award = approvals.default_of(proposal), self._award(proposal)
        scenarios.store(default, self.edits(proposal), proposal)
        _restore(award)
        award.undone_at = clock.now()
        award.save(update_fields=["undone_at"])
        unpaid = award.fills.filter(pk__in=proposal.payload["unpaid"])
        unpaid.update(failed_to_pay=True)
        if round := award.round:
            again = proposal.payload["decide_again"]
            round.state = Round.State.CLOSED if again else Round.State.UNDONE
            round.save(update_fields=["state"])
            if again:
                failed = round.ranking.filter(bid__invitation__membership__in=unpaid.values("membership"))
                failed.update(accepted=False, rejection="It won and failed to pay.")
            then = "The same bids will be considered again." if again else "You will be told if a new round opens."
            common.notify_invited(round, "Award undone", f"The sale no longer stands. {then}")
        summary = f"Undid the sale of {award.portfolio}"
        log.record(proposal.decider, "award.undone", summary, default, award=award.pk, portfolio=award.portfolio_id)
        scenarios.refresh(default)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        award = self._award(proposal)
        again, reader = proposal.payload["decide_again"], access.access_to_default(user, award.portfolio.default)
        rows: list[tuple[str, Cell]] = [
            ("Sale", Link(award.event.title, award.get_absolute_url())),
            ("Effect", "Its charges are reversed and the portfolio is unsold again. The history stays."),
            ("Then", "The same bids are considered again." if again else "The portfolio can be offered again."),
        ]
        if reader.sees_names and proposal.payload["unpaid"]:
            access.note_look(reader, f"who failed to pay for {award.portfolio}")
            unpaid = award.fills.filter(pk__in=proposal.payload["unpaid"])
            rows += [("Failed to pay", name) for name in unpaid.values_list("membership__firm__name", flat=True)]
        return rows

    def destination(self, proposal: Proposal) -> str:
        return self._award(proposal).get_absolute_url()


def owing(award: Award) -> list[Fill]:
    """Return the standing fills whose winners have a price to pay, and have not paid all of it."""
    rows = SaleCash(award.portfolio).of_award(award)
    return [row.fill for row in rows if row.stands and row.fill.cash > 0 and not row.is_paid]


def may_decide_again(award: Award) -> bool:
    """Return whether the round's bids are still for the portfolio that undoing the award would restore."""
    portfolio = award.portfolio
    unchanged = portfolio.version == award.portfolio_after["version"]
    return unchanged and award.round is not None and award.round == portfolio.rounds.last()
