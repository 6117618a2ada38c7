"""Undoing an award, or some winners' shares of it, by a correction. The portfolio has them back; the history stays."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

from auctions.core.domain import remainder, words
from auctions.core.domain.sale_cash import SaleCash
from auctions.core.models import Award, Fill, Portfolio, Round
from auctions.core.services import common, sales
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


def _bucket_margins(terms: Mapping[str, Any]) -> dict[str, int]:
    return {bucket["id"]: bucket["margin"] for bucket in terms["buckets"]}


def add_difference(portfolio: Portfolio, less: remainder.Figures, more: remainder.Figures) -> None:
    """Add the difference between two sets of figures, which keeps any change made since to the unsold part."""
    for name in ("margin", "estimated_loss"):
        setattr(portfolio, name, max(getattr(portfolio, name) + more[name] - less[name], 0))
    if "buckets" in more["terms"]:
        kept, fewer = _bucket_margins(portfolio.terms), _bucket_margins(less["terms"])
        for id, margin in (whole := _bucket_margins(more["terms"])).items():
            if id not in fewer:
                kept.setdefault(id, margin)
            elif margin != fewer[id] and (id in kept or margin > fewer[id]):
                kept[id] = max(kept.get(id, 0) + margin - fewer[id], 1)
        portfolio.terms = {"buckets": [{"id": id, "margin": kept[id]} for id in whole | kept if id in kept]}
    portfolio.remaining = str(Fraction(portfolio.remaining) + Fraction(more["remaining"]) - Fraction(less["remaining"]))
    portfolio.version += 1


def _give_back(portfolio: Portfolio, less: remainder.Figures, more: remainder.Figures) -> None:
    add_difference(portfolio, less, more)
    portfolio.state = Portfolio.State.UNSOLD
    portfolio.save()


def restore(award: Award) -> None:
    """Mark a whole award undone, and give its portfolio back what it took."""
    _give_back(award.portfolio, award.portfolio_after, award.portfolio_before)
    award.undone_at = clock.now()
    award.save(update_fields=["undone_at"])


def _later_sales(award: Award) -> list[Award]:
    """Return the later awards that stand. A partial tear-up took its own positions, so it holds nothing back."""
    return [each for each in award.portfolio.awards.in_effect().filter(pk__gt=award.pk) if not each.is_reduction]


def require_restorable(award: Award, shares: Collection[int] = ()) -> None:
    """Refuse unless the portfolio can have back these fills or, if none is named, all that the award took."""
    portfolio, default = award.portfolio, award.portfolio.default
    if not default.is_open:
        raise Refused("The portfolio would have to be sold again, so strike out the default's completion first.")
    # A later sale of buckets has earned its tiers from all that was open, and a direct sale took all that was left.
    later = [each for each in _later_sales(award) if not (each.round_id and shares) or "buckets" in portfolio.terms]
    if later and later[-1].is_tear_up:
        raise Refused(f"The rest of {portfolio} has been torn up since. Undo that tear-up first.")
    if later:
        raise Refused(f"More of {portfolio} has been sold since. Undo the later award first.")
    if portfolio.state == Portfolio.State.RETIRED or (shares and portfolio.state == Portfolio.State.TERMINATED):
        raise Refused(f"What was left of {portfolio} has been {portfolio.state}, so there is nothing to restore it to.")
    if portfolio.rounds.filter(state__in=Round.ACTIVE).exists():
        raise Refused(f"{portfolio} has a round that has not ended.")
    if "buckets" in portfolio.terms and default.portfolios.filter(state="unsold").exclude(pk=portfolio.pk).exists():
        raise Refused("Under this rulebook all unsold trades form one portfolio. Retire the other one first.")


def _left_by(award: Award, fills: Collection[Fill]) -> remainder.Figures:
    assert award.round is not None  # only a round's award has fills
    left = remainder.left_by(award.portfolio_before, award.round, fills, award.offered_share)
    return left | {"version": award.portfolio_after["version"]}


def _give_back_shares(award: Award, staying: Collection[Fill]) -> None:
    portfolio, unchanged = award.portfolio, may_decide_again(award)
    if not portfolio.is_unsold:  # a sold portfolio keeps the figures that its last sale took
        last = portfolio.awards.in_effect().latest("pk")
        last.portfolio_after = _left_by(last, list(last.fills.standing()))
        last.save(update_fields=["portfolio_after"])
        for name in ("margin", "estimated_loss", "terms"):
            setattr(portfolio, name, last.portfolio_after[name])
    award.portfolio_after = _left_by(award, staying)
    _give_back(portfolio, _left_by(award, list(award.fills.standing())), award.portfolio_after)
    award.save(update_fields=["portfolio_after"])
    if unchanged:  # the round's bids are still for this version
        last = portfolio.awards.in_effect().latest("pk")
        last.portfolio_after["version"] = portfolio.version
        last.save(update_fields=["portfolio_after"])


def _reopen_decision(round: Round) -> None:
    """Reject the winners that failed to pay, keeping the bids as they were for the replay of any award that stands."""
    accepted = dict(round.ranking.filter(dropped=False).values_list("alias", "accepted"))
    round.awards.in_effect().filter(bids_then__isnull=True).update(bids_then=accepted)
    failed = Fill.objects.filter(award__round=round, failed_to_pay=True).values("membership")
    bids = round.ranking.filter(bid__invitation__membership__in=failed)
    bids.update(accepted=False, rejection="It won and failed to pay.")


class Undoing(approvals.Kind):
    """A proposal to undo the fills that its payload names, or the whole award if it names none."""

    name = "undoing"
    changes_scenario = True

    def _award(self, proposal: Proposal) -> Award:
        return Award.objects.select_related("portfolio__default", "round", "event").get(pk=proposal.payload["award"])

    def _shares(self, proposal: Proposal) -> list[int]:
        return list(proposal.payload.get("fills", ()))

    def _staying(self, proposal: Proposal) -> list[Fill]:
        shares = self._shares(proposal)
        return list(self._award(proposal).fills.standing().exclude(pk__in=shares)) if shares else []

    def check(self, proposal: Proposal) -> None:
        award, shares = self._award(proposal), self._shares(proposal)
        if award.undone_at:
            raise Refused("This award has already been undone.")
        if not set(proposal.payload["unpaid"]) <= {fill.pk for fill in owing(award)}:
            raise Invalid("Only a winner that owes money and has not paid it can have failed to pay.", field="unpaid")
        if award.fills.standing().filter(pk__in=shares).count() != len(shares):
            raise Invalid("Choose only shares of this award that still stand.", field="fills")
        require_restorable(award, shares)
        if proposal.payload["decide_again"] and not may_decide_again(award):
            raise Invalid("The portfolio has changed or been offered again since those bids.", field="decide_again")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        award, staying = self._award(proposal), self._staying(proposal)
        body = sales.event_with_only(award, staying) if staying else None
        return [Edit(body, award.event_in_effect(), proposal.reason)]

    def apply(self, proposal: Proposal) -> None:
        default, award = approvals.default_of(proposal), self._award(proposal)
        portfolio, staying = award.portfolio, self._staying(proposal)
        (correction,) = scenarios.store(default, self.edits(proposal), proposal)
        if shares := self._shares(proposal):
            _give_back_shares(award, staying)
            award.fills.filter(pk__in=shares).update(undone_by=correction, returned_in=portfolio.version)
            if not staying:
                award.undone_at = clock.now()
                award.save(update_fields=["undone_at"])
        else:
            restore(award)
        award.fills.filter(pk__in=proposal.payload["unpaid"]).update(failed_to_pay=True)
        if award.round:
            self._follow_in_round(award.round, again=proposal.payload["decide_again"])
        summary = f"Undid {'part of ' * bool(staying)}the {'tear-up' if award.is_tear_up else 'sale'} of {portfolio}"
        log.record(proposal.decider, "award.undone", summary, default, award=award.pk, portfolio=portfolio.pk)
        scenarios.refresh(default)

    def _follow_in_round(self, round: Round, *, again: bool) -> None:
        in_part = round.awards.in_effect().exists()
        round.state = Round.State.CLOSED if again else Round.State.AWARDED if in_part else Round.State.UNDONE
        round.save(update_fields=["state"])
        if again:
            _reopen_decision(round)
        then = "The same bids will be considered again." if again else "You will be told if a new round opens."
        # Everyone reads the same words, so that they say nothing of whose share it was.
        if in_part:
            common.notify_invited(round, "Award undone in part", f"Part of the sale no longer stands. {then}")
        else:
            common.notify_invited(round, "Award undone", f"The sale no longer stands. {then}")

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        award, shares, unpaid = self._award(proposal), self._shares(proposal), proposal.payload["unpaid"]
        again, reader = proposal.payload["decide_again"], access.access_to_default(user, award.portfolio.default)
        effect = "Its charges are reversed and the portfolio is unsold again."
        if shares:
            effect = "The sale is corrected to what is left of it, and the portfolio has the undone shares back."
        if award.is_tear_up:
            effect = "Its result is reversed, the portfolio has back what was torn up, and its members are told."
        rows: list[tuple[str, Cell]] = [
            ("Tear-up" if award.is_tear_up else "Sale", Link(award.event.title, award.get_absolute_url())),
            ("Effect", f"{effect} The history stays."),
            ("Then", "The same bids are considered again." if again else "The portfolio can be offered again."),
        ]
        if not (reader.sees_names and award.round):
            return rows
        access.note_look(reader, f"the winners of {award.round}")
        for row in SaleCash(award.portfolio).of_award(award):
            fill, goes = row.fill, row.fill.pk in shares or (not shares and not row.fill.undone_by_id)
            if goes or (row.stands and proposal.is_pending):
                part = words.part_in_words(fill.lot, fill.share, award.round.format)
                label = "Failed to pay" if fill.pk in unpaid else "Undone" if goes else "Stands"
                rows.append((label, f"{fill.membership.firm}, for {part}"))
            if goes and row.paid and proposal.is_pending:
                label = f"To be owed back {'to' if row.paid > 0 else 'by'} {fill.membership.firm}"
                rows.append((label, award.portfolio.money(abs(row.paid))))
        return rows

    def destination(self, proposal: Proposal) -> str:
        return self._award(proposal).get_absolute_url()


def owing(award: Award) -> list[Fill]:
    """Return the standing fills whose winners have a price to pay, and have not paid all of it."""
    rows = SaleCash(award.portfolio).of_award(award)
    return [row.fill for row in rows if row.stands and row.fill.cash > 0 and not row.is_paid]


def leaves_other_sales(award: Award, fill_ids: Collection[int]) -> bool:
    """Return whether any other fill of the award, or any later sale of its portfolio, would outlast these fills."""
    return award.fills.standing().exclude(pk__in=fill_ids).exists() or bool(_later_sales(award))


def may_decide_again(award: Award) -> bool:
    """Return whether the round's bids are still for the portfolio that undoing the award would restore."""
    portfolio = award.portfolio
    last = portfolio.awards.in_effect().last() or award
    unchanged = portfolio.version == last.portfolio_after["version"]
    return unchanged and award.round is not None and award.round == last.round == portfolio.rounds.last()
