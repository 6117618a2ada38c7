"""Awarding rounds, and selling or terminating a portfolio without one. Each is proposed, then approved."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from django.urls import reverse

from auctions.core.access import RoundAccess
from auctions.core.domain import ranking, remainder, words
from auctions.core.models import Award, Fill, Portfolio, Round
from auctions.core.services import common, portfolios, reopening
from auctions.core.services.sales import ClosedRound, Decision, portfolio_fields
from auctions.core.services.undoing import Undoing, leaves_other_sales
from auctions.engine.formats import WHOLE
from auctions.engine.formats import Fill as FormatFill
from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, NotAllowed, Refused, require_reason
from dmpsite.money import plain
from dmpsite.tables.table import Badge, Cell, Link
from funds.core import access
from funds.core.domain import event_types, scenarios
from funds.core.domain.scenarios import Edit
from funds.core.models import Default, Proposal
from funds.core.services import approvals


def _take_out(closed: ClosedRound, fills: Sequence[FormatFill]) -> None:
    """Mark the portfolio sold, or make what is left of it a new version."""
    portfolio, before = closed.portfolio, remainder.figures_of(closed.portfolio)
    left = remainder.left_by(before, closed.round, fills, closed.offered_share)
    portfolio.remaining = left["remaining"]
    if remainder.part_sold(before, closed.round, fills, closed.offered_share) < 1:
        portfolio.margin, portfolio.estimated_loss = left["margin"], left["estimated_loss"]
        portfolio.terms, portfolio.version = left["terms"], portfolio.version + 1
    else:
        portfolio.state = Portfolio.State.SOLD
    portfolio.save()


def _announce(round: Round, won: Sequence[ranking.OpenedBid]) -> None:
    """Tell the winners, and then everyone else, of the sale. An agent learns of a win only if the bid was its own."""
    firms = {firm for bid in won for firm in (bid.membership.firm_id, bid.ranked.bid.agent_id) if firm}
    winners = common.users_of(round, round.invitations.all()).filter(firm__in=firms)
    common.notify_about_round(winners, round, "Your bid has won", "Open the round for the details.")
    common.notify_about_round(
        common.invited_users(round).exclude(pk__in=winners), round, "Sold", "A bid has been accepted."
    )


def cover_shortfall(default: Default, edits: Sequence[Edit] = ()) -> int | None:
    """Return how far the resources left fall short of what winners are owed, or None if the rulebook does not check."""
    return scenarios.preview(default, edits)["uncovered"] if default.rules.checks_cover_for_winners else None


class Awarding(approvals.Kind):
    """A proposal to award one round, or several in the order in which their losses will be shared."""

    name = "award"
    changes_scenario = True

    def _sales(self, proposal: Proposal) -> list[tuple[ClosedRound, Decision]]:
        rounds = Round.objects.filter(portfolio__default=proposal.default).select_related("portfolio__default__service")
        return [(ClosedRound(rounds.get(pk=sale["round"])), Decision(**sale)) for sale in proposal.payload["sales"]]

    def check(self, proposal: Proposal) -> None:
        default, sales = approvals.default_of(proposal), self._sales(proposal)
        common.require_open(default)
        for closed, decision in sales:
            common.require_state(closed.round, Round.State.CLOSED)
            if lapsed := closed.lapsed_winners(decision):
                raise Refused(
                    f"The bid of {', '.join(lapsed)} in {closed.round} no longer binds. "
                    "Ask the bidders to confirm, or choose a bid that still binds.",
                    code="not_binding",
                )
            if closed.passes_over_best(decision) and not proposal.reason.strip():
                raise Invalid(
                    f"This is not the best result for {closed.round}. Say why you pass it over.", field="reason"
                )
        shortfall = cover_shortfall(default, [Edit(closed.event(decision)) for closed, decision in sales])
        if shortfall and not proposal.reason.strip():
            raise Invalid(
                f"The resources left are {default.money(shortfall)} short of what the winners would be owed. "
                "Say how that will be met.",
                field="reason",
            )

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        return [Edit(closed.event(decision)) for closed, decision in self._sales(proposal)]

    def apply(self, proposal: Proposal) -> None:
        default, sales = approvals.default_of(proposal), self._sales(proposal)
        events = scenarios.store(default, [Edit(closed.event(decision)) for closed, decision in sales], proposal)
        for (closed, decision), event in zip(sales, events, strict=True):
            round, fills = closed.round, closed.fills(decision)
            before = remainder.figures_of(closed.portfolio)
            _take_out(closed, fills)
            award = Award.objects.create(
                portfolio=closed.portfolio,
                round=round,
                event=event,
                offered_share=closed.offered_share,
                winning_prices=closed.winning_prices(decision),
                portfolio_before=before,
                portfolio_after=remainder.figures_of(closed.portfolio),
            )
            winners = [closed.by_code[fill.bidder].membership for fill in fills]
            Fill.objects.bulk_create(
                Fill(award=award, membership=winner, lot=fill.lot, share=fill.share, cash=fill.cash)
                for winner, fill in zip(winners, fills, strict=True)
            )
            round.state = Round.State.AWARDED
            round.save(update_fields=["state"])
            ranking.record_dropped_bidders(round)
            common.lapse_proposals(round, "The round has been awarded.", "verdict", "no_sale", "reopening")
            common.record_for_round(proposal.decider, round, "round.awarded", f"Awarded {round}", award=award.pk)
            _announce(round, [closed.by_code[fill.bidder] for fill in fills])
        scenarios.refresh(default)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        default = approvals.default_of(proposal)
        reader, sales = access.access_to_default(user, default), self._sales(proposal)
        access.note_look(reader, f"the winning bids of proposal {proposal.pk}")
        rows: list[tuple[str, Cell]] = []
        for closed, decision in sales:
            rows.append(("Round", Link(str(closed.round), closed.round.get_absolute_url())))
            try:
                rows += sale_details(reader, closed, decision)
            except Refused:
                rows.append(("Winner", "That bid no longer stands."))
        if proposal.is_pending:
            with suppress(Refused):  # the preview says why
                rows += cover_details(default, self.edits(proposal))
        return rows

    def destination(self, proposal: Proposal) -> str:
        return reverse("waterfall", args=[proposal.default_id])


def winner_details(reader: access.DefaultAccess, closed: ClosedRound, decision: Decision) -> list[tuple[str, Cell]]:
    money, fills = closed.portfolio.money, closed.fills(decision)
    rows: list[tuple[str, Cell]] = []
    for fill in sorted(fills, key=lambda fill: (fill.lot, -fill.share, closed.by_code[fill.bidder].ranked.alias)):
        bid, what = closed.by_code[fill.bidder], words.part_in_words(fill.lot, fill.share, closed.round.format)
        winner = f"{bid.ranked.alias} ({bid.membership.firm})" if reader.sees_names else bid.ranked.alias
        rows.append((f"Winner of {what}", words.price_in_words(money(fill.cash), winner)))
    if len(fills) > 1:
        rows.append(("In all", words.price_in_words(money(-sum(fill.cash for fill in fills)), "The clearing house")))
    if left := _left_unsold(closed, fills):
        rows.append(("Left for a further round", left))
    return rows


def _left_unsold(closed: ClosedRound, fills: Sequence[FormatFill]) -> str:
    if "buckets" in closed.terms:
        sold = remainder.buckets_sold(closed.round, fills)
        return ", ".join(bucket["id"] for bucket in closed.terms["buckets"] if bucket["id"] not in sold)
    left = closed.offered_share - sum(fill.share for fill in fills)
    return words.part_in_words(WHOLE, left, closed.round.format) if left else ""


def sale_details(reader: access.DefaultAccess, closed: ClosedRound, decision: Decision) -> list[tuple[str, Cell]]:
    money, details = closed.portfolio.money, winner_details(reader, closed, decision)
    details += [("Change in value", money(decision.npv_change) or None), ("Costs", money(decision.costs) or None)]
    if closed.portfolio.currency != closed.round.default.currency:
        details.append(("Exchange rate", closed.rate(decision)))
    if closed.passes_over_best(decision):
        details.append(("Ranking", Badge("Not the best result", "warn")))
    if closed.round.state == Round.State.CLOSED and (lapsed := closed.lapsed_winners(decision)):
        details.append(("No longer binding", Badge(", ".join(lapsed), "bad")))
    return details + reopening.loss_details(RoundAccess(reader, closed.round))


def cover_details(default: Default, edits: Sequence[Edit]) -> list[tuple[str, Cell]]:
    if (shortfall := cover_shortfall(default, edits)) is None:
        return []
    verdict = Badge(f"Short by {default.money(shortfall)}", "bad") if shortfall else Badge("Covered", "good")
    return [("What is owed to the winners", verdict)]


def propose_award(
    user: User, default: Default, decisions: Sequence[Decision], reason: str = "", previewed: str = ""
) -> Proposal:
    access.access_to_default(user, default).require_manager()
    wanted = [decision.round for decision in decisions]
    rounds = Round.objects.filter(portfolio__default=default).select_related("portfolio").in_bulk(wanted)
    if not wanted or len(rounds) != len(wanted):
        raise Invalid("Name each round once, and only rounds of this default.", field="sales")
    sales = []
    for decision in decisions:
        common.require_state(rounds[decision.round], Round.State.CLOSED)
        ranking.mark_seen(rounds[decision.round])
        # The rate is fixed now, so that the approver approves what was previewed.
        sales.append(replace(decision, rate=f"{ClosedRound(rounds[decision.round]).rate(decision):f}").payload())
    title = "Award " + ", then ".join(str(rounds[pk].portfolio) for pk in wanted)
    return approvals.propose(user, Awarding, default, title, {"sales": sales}, reason=reason, previewed=previewed)


class Disposal(approvals.Kind):
    name = "disposal"
    changes_scenario = True

    def _portfolio(self, proposal: Proposal) -> Portfolio:
        return Portfolio.objects.get(pk=proposal.payload["portfolio"])

    def check(self, proposal: Proposal) -> None:
        common.require_open(approvals.default_of(proposal))
        portfolios.require_idle(portfolio := self._portfolio(proposal))
        if portfolio.version != proposal.payload["version"]:
            raise Refused(f"{portfolio} has changed since this was proposed.")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        return [Edit(proposal.payload["body"])]

    def apply(self, proposal: Proposal) -> None:
        default, portfolio = approvals.default_of(proposal), self._portfolio(proposal)
        (event,) = scenarios.store(default, self.edits(proposal), proposal)
        figures = remainder.figures_of(portfolio)
        Award.objects.create(portfolio=portfolio, event=event, portfolio_before=figures, portfolio_after=figures)
        is_sale = default.rules.disposal and default.rules.disposal.is_sale
        portfolio.state = Portfolio.State.SOLD if is_sale else Portfolio.State.TERMINATED
        portfolio.save(update_fields=["state"])
        scenarios.refresh(default)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        portfolio = self._portfolio(proposal)
        figures = event_types.describe(
            portfolio.default.rules, proposal.payload["body"], portfolio.default.currency, {}
        )
        return [("Portfolio", Link(portfolio.name, portfolio.get_absolute_url())), *figures]


def propose_disposal(user: User, portfolio: Portfolio, result: int, reason: str = "") -> Proposal:
    """Propose a direct sale or a termination. `result` is the clearing house's, in the fund's currency."""
    default = portfolio.default
    if not (disposal := default.rules.disposal):
        raise Refused("Under this rulebook a portfolio is sold only by auction.")
    type, title = disposal.event, f"{disposal.title} of {portfolio}"
    body = {"type": type, "title": title, "result": plain(result, default.currency)}
    body |= portfolio_fields(portfolio, default.rules.event_fields(type))
    payload = {"portfolio": portfolio.pk, "version": portfolio.version, "body": body}
    return approvals.propose(user, Disposal, default, title, payload, reason=reason)


def propose_undoing(
    user: User,
    award: Award,
    reason: str,
    *,
    unpaid: Collection[int] = (),
    fills: Collection[int] = (),
    whole: bool = False,
    decide_again: bool = False,
) -> Proposal:
    """Propose undoing the named fills, or the whole award if none is named or `whole` is set.

    `unpaid` are fills whose winners did not pay, and `fills` any others. `decide_again` lets the bids win anew.
    """
    require_reason(reason)
    default, named = award.portfolio.default, {*unpaid, *fills}
    (reader := access.access_to_default(user, default)).require_manager()
    if named and not reader.sees_names:
        raise NotAllowed("Only staff who see bidders' names may say who failed to pay, or whose share is undone.")
    if award.round:
        common.require_public_reason(award.round, reason)
    if whole and fills:
        raise Invalid("Undo either the whole award or some shares of it.", field="fills")
    if award.fills.filter(pk__in=fills).count() != len(set(fills)):
        raise Invalid("Choose only shares of this award.", field="fills")
    shares = sorted(named) if named and not whole and leaves_other_sales(award, named) else []
    payload = {"award": award.pk, "unpaid": sorted(set(unpaid)), "fills": shares, "decide_again": decide_again}
    title = f"Undo {'shares of ' * bool(shares)}“{award.event.title}”"
    return approvals.propose(user, Undoing, default, title, payload, reason=reason)
