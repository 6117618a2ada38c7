"""Access rules for the recovery tools. A member's part in any of them is as secret as its lines."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import Max, Q, QuerySet

from dmpsite.db.sets import Ids
from dmpsite.errors import NotAllowed
from dmpsite.money import Money
from funds.cash.domain.book import Book
from funds.cash.models import Part as CashPart
from funds.cash.models import Posting
from funds.core import access
from funds.core.access import DefaultAccess
from funds.core.domain import periods, scenarios
from funds.core.domain.summary import party_name
from funds.core.models import Proposal
from funds.engine.recovery.cash_calls import trigger_amount
from funds.engine.recovery.haircuts import paid_by_currency
from funds.recovery.access.haircuts import HaircutRecords
from funds.recovery.access.reader import Record, percent, sees_every_member
from funds.recovery.domain import holdings, shortfall, tear_ups
from funds.recovery.domain.balances import Balance
from funds.recovery.domain.settlement import Settlement
from funds.recovery.domain.state import IN_WATERFALL, RecoveryState, flow_day, totals_by_party
from funds.recovery.models import PRICE_SOURCES, Ballot, Offer, Purpose, Quote, TearUp, Vote

__all__ = [
    "DefaultAccess",
    "NotAllowed",
    "Record",
    "RecoveryAccess",
    "RecoveryState",
    "flow_day",
    "paid_by_currency",
    "party_name",
    "percent",
    "periods",
    "sees_every_member",
    "shortfall",
]


class RecoveryAccess(HaircutRecords):
    def _balance(self, balance: Balance, charged: int | None) -> Record:
        figures = self._amounts(
            called=balance.called, paid=balance.paid, outstanding=balance.outstanding, overdue=balance.overdue
        )
        return figures | {"due": balance.due, "charged": None if charged is None else self.money(charged)}

    def facts(self) -> list[object]:
        """Return values that change whenever one of this reader's pages does."""
        posted_in = scenarios.default_holding_postings(self.default)
        answers: list[QuerySet[Any]] = [
            posted_in.advices.all(),
            Vote.objects.filter(ballot__default=posted_in),
            Offer.objects.filter(appeal__default=posted_in),
            Quote.objects.filter(poll__default=posted_in),
        ]
        book = Book(self.default, "" if self.reader.is_staff else self.party)
        cash: list[QuerySet[Any]] = [book.postings, book.payments] if self.reader.is_staff or self.party else []
        return [
            *(rows.aggregate(Max("pk")) for rows in cash),
            *((rows if self.reader.is_staff else self._own(rows)).aggregate(Max("pk")) for rows in answers),
            list(posted_in.ballots.values_list("state")),
            posted_in.appeals.filter(accepted__isnull=True).count(),
            posted_in.polls.count(),
            posted_in.haircut_days.filter(withdrawal=None).count(),
        ]

    def steps(self) -> list[Proposal]:
        """Return the approved recovery steps, oldest first. Only staff get any."""
        if not self.reader.is_staff:
            return []
        steps = access.proposals(self.reader.user).filter(default__in=self.state.together)
        steps = steps.filter(Q(kind__startswith="recovery.") | Q(kind__startswith="cash."))
        approved = steps.filter(state=Proposal.State.APPROVED).select_related("proposer", "decider")
        return list(approved.order_by("decided_at", "pk"))

    def _purposes(self) -> list[Purpose]:
        recovery = self.state
        return [p for p in Purpose if p in recovery.book.purposes or (p == Purpose.UNFUNDED and recovery.charged(p))]

    def headline(self) -> dict[str, tuple[str, Money]]:
        """Return the headline figures, each a label and an amount, by the API's name for it."""
        recovery = self.state
        figures = {"uncovered": ("Uncovered", recovery.result.uncovered)}
        if self.reader.is_staff:
            figures |= {
                "shortfall": ("Expected, with what is unsold", recovery.shortfall),
                "due": ("Charged beyond the fund", sum(recovery.charged(purpose).total() for purpose in IN_WATERFALL)),
                "held": ("Cash held against that", sum(recovery.book.total(purpose).paid for purpose in IN_WATERFALL)),
            }
        elif self.party:
            own = [recovery.book.of(purpose).get(self.party, Balance()) for purpose in recovery.book.purposes]
            figures["to_pay"] = ("Your firm is to pay", sum(max(balance.outstanding, 0) for balance in own))
            if self.party in recovery.survivors and recovery.is_open:
                figures["callable"] = ("Can still be called from it", recovery.headroom(self.party))
        return {name: (label, self.money(amount)) for name, (label, amount) in figures.items()}

    def cash(self) -> list[Record]:
        """Return cash due against cash held, by purpose. Only staff get any rows."""
        recovery = self.state
        return [
            {"purpose": p}
            | self._balance(recovery.book.total(p), recovery.charged(p).total() if p in IN_WATERFALL else None)
            for p in (self._purposes() if self.reader.is_staff else ())
        ]

    def balances(self) -> list[Record]:
        rows = []
        for purpose in self._purposes():
            charged = totals_by_party((party, amount) for (party, _), amount in self.state.charged(purpose).items())
            for party, balance in self._visible(dict.fromkeys(charged, Balance()) | self.state.book.of(purpose)):
                figures = self._balance(balance, charged[party] if purpose in IN_WATERFALL else None)
                rows.append({"purpose": purpose} | self._who(party) | figures)
        return rows

    def limits(self) -> list[Record]:
        return [
            self._who(member)
            | self._amounts(limit=owed.unfunded or 0, called=owed.called, left=self.state.headroom(member))
            for member, owed in self._visible(self.state.liabilities)
        ]

    def triggers(self) -> list[Record]:
        """Return how far each part of the fund is down. Only staff get any rows, as they rest on their estimates."""
        calls = self.state.calls
        return [
            {"contributions": part.unfunded[0], "label": part.label, "met": part.unfunded[0] in calls.triggered}
            | self._amounts(amount=fall.amount, needed=needed, used=fall.used, expected=fall.expected)
            | self._amounts(left=calls.headroom(part.unfunded).total())
            for part, fall in (calls.falls.items() if self.reader.is_staff else ())
            if (needed := trigger_amount(calls.terms, fall)) is not None
        ]

    def _obligations(self) -> dict[int, Purpose]:
        """Return the purpose of each of the tools' obligations that the reader sees, by its id."""
        book = self.state.book
        return {s.obligation.pk: p for p in Purpose for s in book.standings(p) if self._sees(s.key.party)}

    def demands(self) -> list[Record]:
        """Return each rise or fall in what is called, newest first. A haircut is withheld, so it is not among them."""
        purposes = {pk: purpose for pk, purpose in self._obligations().items() if purpose != Purpose.HAIRCUT}
        rows = Posting.objects.filter(obligation__in=Ids(purposes), posted_at__gte=self.state.posted_in.declared_at)
        columns = ("obligation__party", "obligation", "day", "due", "amount")
        return [
            self._who(party)
            | {"purpose": purposes[pk], "notice": day, "due": due if x > 0 else None}
            | self._amounts(amount=x)
            for party, pk, day, due, x in rows.exclude(amount=0).order_by("-pk").values_list(*columns)
        ]

    def _references(self, rows: Iterable[tuple[str, str, date | datetime, int, str]], when: str) -> list[Record]:
        return [
            self._who(party) | {"purpose": Purpose(purpose), when: day, "amount": self.money(x), "reference": reference}
            for party, purpose, day, x, reference in rows
        ]

    def payments(self) -> list[Record]:
        """Return the cash that has moved for the recovery tools, newest first. A reversal has the opposite amount."""
        recovery, purposes = self.state, self._obligations()
        parts = CashPart.objects.filter(
            obligation__in=Ids(purposes), payment__recorded_at__gte=recovery.posted_in.declared_at
        )
        columns = ("payment__party", "obligation", "payment__value_date", "amount", "payment__reference")
        # Staff's reference may cover several members' payments, and name them.
        rows = [
            (party, purposes[pk].value, day, amount, reference if self.everyone else "")
            for party, pk, day, amount, reference in parts.order_by("-pk").values_list(*columns)
        ]
        return self._references(rows, "day")

    def advices(self) -> list[Record]:
        rows = self._own(self.state.posted_in.advices.order_by("-pk"))
        return self._references(rows.values_list("party", "purpose", "at", "amount", "reference"), "at")

    def ballots(self) -> list[Record]:
        """Return the ballots. Members learn only if one passed: in a small service a tally tells how others voted."""
        own_votes = Vote.objects.filter(ballot__default=self.state.posted_in, party=self.party)
        own = dict(own_votes.values_list("ballot", "in_favour"))
        rows = []
        for ballot in reversed(self.state.ballots):
            row = {"id": ballot.pk, "question": ballot.question, "deadline": ballot.deadline, "state": ballot.state}
            rows.append(row | {"own_vote": own.get(ballot.pk), "tally": self._tally(ballot)})
        return rows

    def _tally(self, ballot: Ballot) -> Record | None:
        if not self.everyone:
            return None
        tally = self.state.tally(ballot)
        counts = {"members": tally.members, "voted": tally.voted, "voters_needed": tally.voters_needed}
        return counts | self._amounts(in_favour=tally.in_favour, against=tally.against, needed=tally.weight_needed)

    def votes(self) -> list[Record]:
        cast = {(v.ballot_id, v.party): v for v in self._own(Vote.objects.filter(ballot__default=self.state.posted_in))}
        return [
            {"ballot": ballot.pk, "number": number, "weight": self.money(weight)}
            | self._who(member)
            | {"in_favour": vote.in_favour if vote else None, "at": vote.at if vote else None}
            for number, ballot in reversed(list(enumerate(self.state.ballots, 1)))
            for member, weight in self._visible(ballot.weights)
            for vote in [cast.get((ballot.pk, member))]
        ]

    def appeals(self) -> list[Record]:
        recovery, rows = self.state, []
        for appeal in recovery.posted_in.appeals.order_by("-pk"):
            waiting = "open" if recovery.today <= appeal.last_day else "closed"
            state = "decided" if appeal.accepted is not None else waiting if recovery.is_open else "lapsed"
            rows.append(
                {"id": appeal.pk, "sought": self.money(appeal.shortfall), "last_day": appeal.last_day, "state": state}
            )
        return rows

    def offers(self) -> list[Record]:
        return [
            {"appeal": appeal.pk, "last_day": appeal.last_day, "offered": self.money(amount)}
            | self._who(member)
            | {"accepted": None if appeal.accepted is None else self.money(appeal.accepted.get(member, 0))}
            for appeal in self.state.posted_in.appeals.order_by("-pk")
            for member, amount in self._visible(appeal.totals())
        ]

    def polls(self) -> list[Record]:
        return list(map(dict, self.state.posted_in.polls.order_by("-pk").values("id", "contract", "deadline")))

    def quotes(self) -> list[Record]:
        rows = self._own(Quote.objects.filter(poll__default=self.state.posted_in)).select_related("poll")
        latest = {(quote.poll_id, quote.party): quote for quote in rows}
        return [
            {"poll": q.poll_id, "contract": q.poll.contract, "price": Decimal(q.price), "at": q.at} | self._who(q.party)
            for q in latest.values()
        ]

    def _tear_up(self, tear_up: TearUp) -> Record:
        parts = tear_ups.parts_of(tear_up)
        return {
            "id": tear_up.pk,
            "default": tear_up.event.default_id,
            "what": tear_up.what,
            "at": tear_up.event.recorded_at,
            "price": Decimal(tear_up.price) if tear_up.price else None,
            "price_source": PRICE_SOURCES.get(tear_up.price_source),
            "result": self.money(-sum(part.owed for part in parts)),
            "parts": [
                self._who(part.member)
                | {"contract": part.contract, "before": part.before, "change": part.change}
                | {"after": None if part.before is None else part.before + (part.change or 0)}
                | self._amounts(owed=part.owed)
                for part in parts
                if self._sees(part.member)
            ],
        }

    def tear_ups(self) -> list[Record]:
        return [self._tear_up(each) for each in tear_ups.in_effect(self.state.together).values()]

    def undone_tear_ups(self) -> list[Record]:
        return [self._tear_up(each) for each in tear_ups.undone(self.state.together)]

    @cached_property
    def settlement(self) -> Settlement | None:
        closure = self.state.closure
        return Settlement(self.state, closure) if closure and closure.default_id == self.state.posted_in.pk else None

    def net_sums(self) -> list[Record]:
        if (settlement := self.settlement) is None:
            return []
        rows = []
        for each in (each for each in settlement.sums if self._sees(each.party)):
            share, claim = settlement.shares[each.party], settlement.claims.get(each.party)
            amounts = self._amounts(
                close_out=each.close_out,
                share=share,
                net_sum=each.close_out + share,
                paid_out=claim.paid_out if claim else 0,
                set_off=-claim.set_off if claim else 0,
                still_owed=settlement.still_owed(each.party),
                lost=settlement.borne[each.party],
                still_to_pay=max(claim.outstanding, 0) if claim else 0,
            )
            due = settlement.book.timing(claim).due if claim else None
            rows.append(self._who(each.party) | {"due": due or each.due} | amounts)
        return rows

    def payouts(self) -> list[Record]:
        return [
            {"instalment": each.instalment, "day": each.day}
            | self._who(each.party)
            | self._amounts(amount=each.amount, contribution=each.contribution)
            for each in (self.settlement.payouts if self.settlement else ())
            if self._sees(each.party)
        ]

    def replenishment(self) -> Record:
        """Return the figures by which a replenishment goes. Only staff get the fund amount, which sums the charges."""
        recovery, terms = self.state, self.state.kit.replenishment
        if terms and terms.method == "to_requirement":
            return {"requirement_percent": holdings.notified_percent(recovery)}
        if not terms or terms.method != "to_floor" or (floor := holdings.fund_floor(recovery)) is None:
            return {}
        amount = {"fund_amount": holdings.fund_amount(recovery)} if self.reader.is_staff else {}
        return self._amounts(**amount, fund_floor=floor)

    def holdings(self) -> list[Record]:
        return [
            self._who(member)
            | self._amounts(requirement=held.requirement, balance=held.balance, called=held.replenished)
            for member, held in self._visible(holdings.of_members(self.state))
        ]
