"""A small service of invented firms, and short ways to take it through a default."""

import uuid
from datetime import timedelta
from decimal import Decimal

from django.test import Client
from rest_framework.test import APIClient

from auctions.core.models import Round
from auctions.core.services import awards, bids, portfolios, rounds
from auctions.core.services.sales import ClosedRound, Decision
from auctions.engine.formats import Quote
from dmpsite.accounts.models import Firm, User
from dmpsite.accounts.tokens import issue_token
from dmpsite.db import clock
from dmpsite.work import health, runner
from funds.core import access
from funds.core.domain import ledger
from funds.core.models import Account, Membership, Service
from funds.core.services import approvals, declarations, events, setup
from funds.engine import CLEARING_HOUSE, RULEBOOKS

FIRMS = {
    "A": "Aardvark Bank",
    "B": "Bittern Capital",
    "C": "Capybara Trust",
    "D": "Dormouse Markets",
    "X": "Xerus Brothers",
}
POOLS = {
    "currency": [("USD", "IRS"), ("EUR", "IRS")],
    "pair": [("EUR/USD", "NDF"), ("USD/JPY", "NDF")],
    "optional": [("", "IRS")],
    "": [],
}


class World:
    """Members A to D survive and X defaults. Each has paid in 100.00, with half its risk in the first pool."""

    def __init__(
        self, rulebook="lch-rates", *, currency=None, name=None, funded=100_00, firms=None, like=None, **service_fields
    ):
        rules = RULEBOOKS[rulebook]
        self.firms = firms = (like.firms if like else FIRMS) if firms is None else firms
        self.service = Service.objects.create(
            name=name or rules.title, rulebook=rulebook, currency=currency or rules.default_currency, **service_fields
        )
        self.pools = POOLS[rules.market_kind]
        self.members = {
            code: Membership.objects.create(
                service=self.service,
                firm=like.members[code].firm if like else Firm.objects.create(name=firm),
                code=code,
                close_out_provider="close_out_provider" in rules.member_fields and code != "D",
            )
            for code, firm in firms.items()
        }
        setup.set_balances(
            self.service, {(code, "funded"): funded for code in firms} | {(CLEARING_HOUSE, "first"): 10_00}
        )
        setup.set_positions(
            self.service, {m: [(*pool, Decimal(1)) for pool in self.pools] for m in self.members.values()}
        )
        self.default = None
        if like:  # the same firms and people, in the same roles
            left_out = [member.firm for code, member in like.members.items() if code not in firms]
            for role in like.service.roles.exclude(user__firm__in=left_out):
                setup.grant_role(role.user, self.service, role.name)
            for name in (
                "manager",
                "approver",
                "auditor",
                "administrator",
                "second_administrator",
                "bidders",
                "trader",
            ):
                setattr(self, name, getattr(like, name))
            return
        self.manager, self.approver = self.person("Manager", access.MANAGER), self.person("Approver", access.MANAGER)
        self.auditor = self.person("Auditor", access.AUDITOR)
        self.administrator = self.person("Administrator", is_administrator=True)
        self.second_administrator = self.person("Second administrator", is_administrator=True)
        self.bidders = {code: self.person(f"Bidder of {firms[code]}", access.BIDDER, code) for code in firms}
        self.trader = self.person("Trader", access.TRADER, "D") if "D" in firms else None

    def person(self, name, role=None, member=None, **fields):
        firm = self.members[member].firm if member else None
        user = User.objects.create_user(f"{uuid.uuid4().hex[:12]}@example.invalid", name, firm=firm, **fields)
        if role:
            setup.grant_role(user, self.service, role)
        return user

    def client(self, user):
        client = Client()
        client.force_login(user)
        return client

    def api(self, user):
        return APIClient(headers={"Authorization": f"Bearer {issue_token(user, 'test')}"})

    def work(self):
        """Do what the worker would."""
        runner.run_ready()
        if self.default:
            self.default.refresh_from_db()

    def approve(self, proposal):
        approver = self.second_administrator if proposal.for_administrators else self.approver
        approvals.approve(approver, proposal, accept=True)
        self.work()
        return proposal

    def declare(self, code="X", margin=None, seats=None):
        """With no margin given, 130.00 stands before the members: margin 20, contribution 100 and capital 10."""
        seated = [user.pk for user in ([self.trader] if seats is None else seats) if user]
        proposal = declarations.propose_declaration(
            self.manager, self.members[code], margin or {"house": 20_00}, seats=seated
        )
        self.default = self.approve(proposal).default
        self.default.refresh_from_db()
        return self.default

    def record(self, type, default=None, **fields):
        proposal = events.propose_event(self.manager, default or self.default, {"type": type, **fields})
        return self.approve(proposal).events.get()

    def portfolio(self, name=None, **details):
        asked = portfolios.auction_event_fields(self.default)
        terms = {"rap": "50", "margin_share": "50", "riskiness": 20_00} if "rap" in asked else {}
        if "buckets" in asked:
            terms = {"buckets": [{"id": "power", "margin": 600_00}, {"id": "gas", "margin": 400_00}]}
        market, product = self.pools[0] if self.pools else ("", "")
        usual = {
            "market": market,
            "product": product,
            "currency": self.service.currency,
            "margin": 900_00,
            "terms": terms,
        }
        name = name or f"Book {self.default.portfolios.count() + 1}"
        return portfolios.create(self.manager, self.default, portfolios.Details(name=name, **usual | details))

    def open_round(self, portfolio=None, **options):
        health.beat()
        if "shares" in self.default.rules.auction_formats:
            options.setdefault("terms", {"pricing": "uniform", "reserve": None})
        return rounds.open_round(
            self.manager, portfolio or self.portfolio(), clock.now() + timedelta(minutes=30), **options
        )

    def bid(self, round, code, price):
        """`price` is in minor units, or a list of quotes."""
        quotes = [Quote(price)] if isinstance(price, int) else price
        return bids.submit(self.bidders[code], round, uuid.uuid4(), quotes)

    def close(self, round):
        Round.objects.filter(pk=round.pk).update(deadline=clock.now())
        rounds.close_round(round.pk)
        round.refresh_from_db()
        return round

    def alias(self, round, code):
        return round.ranking.get(bid__invitation__membership__code=code).alias

    def propose_award(self, round, winner=None, reason="", **fields):
        best = ClosedRound(round).best()
        winners = {"": self.alias(round, winner)} if winner else best.winners
        return awards.propose_award(
            self.manager, round.default, [Decision(round=round.pk, winners=winners, **fields)], reason
        )

    def closed_round(self, prices, portfolio=None, **options):
        round = self.open_round(portfolio, **options)
        for code, price in prices.items():
            self.bid(round, code, price)
        return self.close(round)

    def auction(self, prices, portfolio=None, **options):
        """Run a round with these prices by member id, and award it to the best."""
        round = self.closed_round(prices, portfolio, **options)
        self.approve(self.propose_award(round))
        round.refresh_from_db()
        round.portfolio.refresh_from_db()
        return round

    def charged(self, default=None):
        """What the ledger has charged to members, by member id."""
        totals = {}
        for (party, _), amount in ledger.balances((default or self.default).transfers.all(), Account.CHARGED).items():
            if party in self.members:
                totals[party] = totals.get(party, 0) + amount
        return totals
