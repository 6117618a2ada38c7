"""The tables and lists of facts that several auction pages show."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from django.urls import reverse

from auctions.core.access import RoundAccess
from auctions.core.access import own_bids as own_bid_access
from auctions.core.access import results as result_access
from auctions.core.access.results import Participant, RankingRow
from auctions.core.domain import receipts, words
from auctions.core.domain.sale_cash import FillCash, SaleCash
from auctions.core.domain.weights import rap_percent
from auctions.core.models import Award, Bid, PhonedBid, Portfolio, Round
from auctions.engine.formats import shares
from dmpsite.db import clock
from dmpsite.money import Money
from dmpsite.tables.table import Badge, Cell, Column, Link, Table
from funds.cash.domain.book import Standing
from funds.core.access import DefaultAccess
from funds.core.domain.event_types import account_in_words

if TYPE_CHECKING:
    from auctions.core.services.costs import Costs

_ROUND_TONES = {"open": "live", "closed": "warn", "awarded": "good", "failed": "bad", "undone": "bad"}


def round_state(round: Round) -> Badge:
    return Badge(round.get_state_display(), _ROUND_TONES.get(round.state, ""))


def portfolio_state(portfolio: Portfolio) -> Badge:
    return Badge(portfolio.get_state_display(), {"unsold": "warn", "sold": "good"}.get(portfolio.state, ""))


def portfolio_facts(reader: DefaultAccess, portfolio: Portfolio) -> list[tuple[str, Cell]]:
    money, terms, left = portfolio.money, portfolio.terms, Fraction(portfolio.remaining)
    facts: list[tuple[str, Cell]] = [
        ("Market", portfolio.market),
        ("Product", portfolio.product),
        ("Initial margin", money(portfolio.margin)),
        *((f"Margin of {bucket['id']}", money(bucket["margin"])) for bucket in terms.get("buckets", ())),
        ("Part of each trade on offer", _percent(left) if 0 < left < 1 else None),
        ("Version", str(portfolio.version)),
    ]
    if weight := reader.default.rules.portfolio_fields.get(reader.default.rules.weight_field):
        facts.append((weight.label, f"{rap_percent(portfolio)}%"))
    if reader.is_staff:
        facts.append(("Account", account_in_words(portfolio.account)))
        if portfolio.is_unsold:
            facts.append(("Estimated loss", reader.default.money(portfolio.estimated_loss)))
    return facts


def _percent(fraction: Fraction) -> str:
    return f"{receipts.percent(round(fraction * 10_000))}%"


def round_facts(round_access: RoundAccess) -> list[tuple[str, Cell]]:
    round = round_access.round
    terms, offered = result_access.terms(round_access), round.portfolio_version
    return [
        ("Version offered", str(offered) if offered != round.portfolio.version else None),
        ("Format", round.auction_format.title),
        ("Offered buckets", ", ".join(round.auction_format.lots(round.terms)[1:]) if "buckets" in terms else None),
        ("Pricing", shares.PRICING.get(terms.get("pricing", ""))),
        ("Reserve, per 100%", None if terms.get("reserve") is None else round.portfolio.money(terms["reserve"])),
        ("Widest spread", round.portfolio.money(terms["max_spread"]) if "max_spread" in terms else None),
        ("Real side", terms.get("real")),
    ]


def round_times(round: Round) -> list[tuple[str, Cell]]:
    return [
        ("Opens", round.opens_at if round.state == Round.State.SCHEDULED else None),
        ("Deadline", round.deadline),
        ("Bids bind until", round.binds_until),
    ]


def portfolios(reader: DefaultAccess, items: Any) -> Table:
    columns = [
        Column("Portfolio", lambda row: Link(row.name, row.get_absolute_url())),
        Column("Pool", lambda row: f"{row.market} {row.product}".strip()),
        Column("Initial margin", lambda row: row.money(row.margin)),
    ]
    if reader.is_staff:
        columns.append(
            Column("Estimated loss", lambda row: reader.default.money(row.estimated_loss) if row.is_unsold else None)
        )
    empty = (
        "No portfolio yet. A default manager creates them."
        if reader.is_staff
        else "Nothing has been offered to your firm yet."
    )
    return Table("portfolios", "Portfolios", [*columns, Column("State", portfolio_state)], items, empty)


def rounds(items: Any) -> Table:
    columns = [
        Column("Round", lambda round: Link(str(round), round.get_absolute_url())),
        Column("Format", lambda round: round.auction_format.title),
        Column("Deadline", lambda round: round.deadline),
        Column("State", round_state),
    ]
    return Table("rounds", "Rounds", columns, items, "No round has been opened.")


def bid_in_words(bid: Bid, round: Round) -> list[str]:
    currency = receipts.unseal(bid)["body"]["currency"]  # the portfolio's may have changed since
    return words.bid_in_words(receipts.quotes_of(bid), currency, round.format)


def own_bids(round_access: RoundAccess) -> Table:
    round, latest = round_access.round, own_bid_access.latest_revision(round_access)

    def state(bid: Bid) -> Badge:
        if bid.withdrawn or bid.revision != latest:
            return Badge("Withdrawn" if bid.withdrawn else "Replaced")
        void = bid.portfolio_version != round.portfolio_version or round.state == Round.State.CANCELLED
        return Badge("Void", "bad") if void else Badge("Stands", "good")

    columns = [
        Column("Receipt", lambda bid: Link(f"Revision {bid.revision}", bid.get_absolute_url())),
        Column("Received", lambda bid: bid.received_at),
        Column("By", lambda bid: " · ".join(filter(None, (bid.submitter.name, result_access.channel(bid))))),
        Column("State", state),
    ]
    if not round.is_sealed:  # an export passes through a temporary file, where an open price must never be
        columns.append(Column("Bid", lambda bid: " ".join(bid_in_words(bid, round))))
    sent = own_bid_access.own_bids(round_access)
    return Table("bids", "Your firm's receipts", columns, sent, "Your firm has not bid in this round.")


def participants(round_access: RoundAccess) -> Table:
    path = reverse("excuse", args=[round_access.round.pk])

    def state(row: Participant) -> Badge:
        if row.unstored_at:
            return Badge("Not stored; an earlier bid stands" if row.bid_at else "Not stored", "bad")
        return Badge("Has bid", "good") if row.bid_at else Badge("Excused") if row.excuse else Badge("No bid", "warn")

    def action(row: Participant) -> Link | None:
        url = f"{path}?{urlencode({'member': row.member})}"
        return Link("Stop excusing", f"{url}&lift=1") if row.excuse else None if row.bid_at else Link("Excuse", url)

    rows = result_access.participants(round_access)
    columns = [
        Column("Member", lambda row: row.firm),
        Column("State", state),
        Column("Pack opened", lambda row: row.pack_opened_at or "No"),
        Column("Received", lambda row: row.bid_at),
    ]
    if any(row.channel for row in rows):
        columns.append(Column("How", lambda row: row.channel))
    if any(row.reminded_at for row in rows):
        columns.append(Column("Reminded", lambda row: row.reminded_at))
    if round_access.reader.is_manager and round_access.round.state in Round.ACTIVE:
        columns.append(Column("Action", action))
    return Table("participants", "Who has bid", columns, rows)


def phoned_bids(round_access: RoundAccess) -> Table:
    in_time = round_access.round.takes_bids_at(clock.now())

    def state(call: PhonedBid) -> Cell:
        if call.state != PhonedBid.State.WAITING:
            return Badge(call.get_state_display(), "good" if call.state == PhonedBid.State.CONFIRMED else "")
        if not in_time:
            return Badge("Not confirmed in time", "bad")
        if round_access.reader.is_manager:
            return Link("Confirm or discard", call.get_absolute_url())
        return Badge("Waiting", "warn")

    columns = [
        Column("Member", lambda call: call.invitation.membership.firm.name),
        Column("Caller", lambda call: call.caller),
        Column("Taken down by", lambda call: call.entered_by.name),
        Column("At", lambda call: call.entered_at),
        Column("State", state),
    ]
    return Table("phoned", "Phoned bids", columns, result_access.phoned_bids(round_access))


def broadcasts(round: Round) -> Table:
    columns = [
        Column("Sent", lambda row: row.sent_at),
        Column("Message", lambda row: f"Question: {row.question} Answer: {row.text}" if row.question else row.text),
    ]
    empty = "The clearing house has sent no message in this round."
    return Table("broadcasts", "Messages to everyone", columns, round.broadcasts.order_by("-pk"), empty)


def questions(round_access: RoundAccess, items: Any) -> Table:
    columns = [
        Column("Asked", lambda row: row.asked_at),
        Column("By", lambda row: row.asker.firm.name if round_access.reader.is_staff else row.asker.name),
        Column("Question", lambda row: row.text),
    ]
    if round_access.reader.is_manager and round_access.round.state in Round.ACTIVE:
        columns.append(
            Column("Action", lambda row: Link("Answer", reverse("answer_question", args=[row.round_id, row.reference])))
        )
    return Table("questions", "Questions waiting for an answer", columns, items)


def ranking(round_access: RoundAccess, rows: Sequence[RankingRow], costs: "Costs | None" = None) -> Table:
    round, reader, now = round_access.round, round_access.reader, clock.now()
    undecided, reserve = round.state == Round.State.CLOSED, result_access.terms(round_access).get("reserve")

    def cost(row: RankingRow, part: str) -> Money | None:
        return round.default.money(getattr(found, part)) if costs and (found := costs.of(row)) else None

    def state(row: RankingRow) -> Badge:
        if not row.accepted:
            return Badge("Rejected", "bad")
        if reserve is not None and row.quote.price < reserve:
            return Badge("Below the reserve", "warn")
        lapsed = undecided and row.binds_until and now > row.binds_until
        return Badge("No longer binds", "warn") if lapsed else Badge("Accepted", "good")

    def verdict(row: RankingRow) -> Link:
        url = f"{reverse('verdict', args=[round.pk])}?{urlencode({'alias': row.alias})}"
        return Link("Reject" if row.accepted else "Accept", url)

    columns = [Column("Bidder", lambda row: row.alias)]
    if reader.sees_names:
        columns += [Column("Firm", lambda row: row.firm), Column("Received", lambda row: row.received_at)]
    if any(row.channel for row in rows):
        columns.append(Column("How", lambda row: row.channel))
    if len(round.auction_format.lots_for_sale(round.terms)) > 1:
        columns.append(Column("For", lambda row: words.lot_in_words(row.quote.lot, round.format)))
    if not round.auction_format.picks_winners:
        columns.append(Column("Share, %", lambda row: receipts.percent(row.quote.share)))
    columns.append(Column("Price", lambda row: round.portfolio.money(row.quote.price)))
    if costs:
        columns.append(Column("Cost to the fund", lambda row: cost(row, "fund")))
        columns.append(Column("Of which members", lambda row: cost(row, "members")))
    columns.append(Column("State", state))
    if reader.is_manager and undecided:
        columns.append(Column("Action", verdict))
    return Table("ranking", "Ranking", columns, rows, "No bid stands.")


def fills(round: Round, rows: Sequence[FillCash], *, with_cash: bool = True) -> Table:
    money = round.portfolio.money

    def payment(row: FillCash) -> Cell:
        if row.is_paid:
            return row.paid_at or ("Set off" if row.fill.cash else "Nothing to pay")
        if row.fill.failed_to_pay:
            return Badge("Failed to pay", "bad")
        if not row.stands:
            return "In part" if row.paid else "No"
        due = "from the winner" if row.outstanding > 0 else "to the winner"
        return Badge(f"{money(abs(row.outstanding))} still due {due}" if row.paid else f"Due {due}", "warn")

    def registration(row: FillCash) -> Cell:
        return row.fill.registered_at or (Badge("Not yet", "warn") if row.stands else "No")

    columns = [
        Column("Winner", lambda row: row.fill.membership.firm.name),
        Column("Takes", lambda row: words.part_in_words(row.fill.lot, row.fill.share, round.format)),
        Column("Price", lambda row: money(row.fill.cash)),
        *[Column("Paid", payment), Column("Payment's reference", lambda row: row.reference)] * with_cash,
        Column("Registered", registration),
    ]
    if not all(row.stands for row in rows):
        columns.insert(2, Column("State", lambda row: "Stands" if row.stands else Badge("Undone", "bad")))
    return Table("fills", "What was won", columns, list(rows))


def winners_cash(cash: SaleCash, rows: Sequence[FillCash]) -> Table:
    """Return the accounts of these fills' winners, each of which covers all its sales of the portfolio."""
    names = {row.fill.membership.code: row.fill.membership.firm.name for row in rows}

    def state(account: Standing) -> Cell:
        if not account.outstanding:
            return Badge("Nothing outstanding", "good")
        verb = "Owed" if account.outstanding * account.owed > 0 else "Owed back"
        late = bool(cash.book.timing(account).overdue)
        direction = "by the winner" if account.outstanding > 0 else "to the winner"
        return Badge(f"{verb} {direction}{', overdue' * late}", "bad" if late else "warn")

    accounts = [account for account in map(cash.account, names) if account.obligation.pk]
    columns = [
        Column("Winner", lambda account: names[account.key.party]),
        Column("Owed", lambda account: account.money(account.owed)),
        Column("Paid", lambda account: account.money(account.paid)),
        *[Column("Set off", lambda account: account.money(account.set_off))] * any(a.set_off for a in accounts),
        Column("Outstanding", lambda account: account.money(account.outstanding)),
        Column("State", state),
        Column("Due", lambda account: cash.book.timing(account).due),
        Column("Reference to quote", lambda account: account.obligation.reference),
    ]
    return Table("cash", f"Cash for {cash.portfolio}", columns, accounts, "There is nothing to pay.")


def award_state(cash: SaleCash, award: Award) -> Badge:
    if (settlement := cash.settlement(award)) != "undone":
        return Badge("Settled", "good") if settlement == "settled" else Badge("To be settled", "warn")
    owed_back = any(row.outstanding for row in cash.of_award(award))
    return Badge(("Undone" if award.undone_at else "Void") + ", with money owed back" * owed_back, "bad")


def sales(portfolio: Portfolio) -> Table:
    awards = list(portfolio.awards.select_related("event__tear_up"))
    title = "Sales and tear-ups" if any(award.is_tear_up for award in awards) else "Sales"
    columns = [
        Column("Sale", lambda award: Link(award.event.title, award.get_absolute_url())),
        Column("Approved", lambda award: award.event.recorded_at),
        Column("State", partial(award_state, SaleCash(portfolio))),
    ]
    return Table("sales", title, columns, awards)
