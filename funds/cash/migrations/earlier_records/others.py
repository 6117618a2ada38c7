"""Sales, ported margin and interest, whose cash never reached the ledger as a payment; and the console's changes."""

from collections import Counter, defaultdict

from .book import HOUSE, by_party, minor, next_weekday


def sales(book):
    fills = book.rows("auctions.Fill", award__portfolio__default__service=book.service).exclude(cash=0)
    fills = {fill.pk: fill for fill in fills.select_related("membership", "award__portfolio", "award__event")}
    voided = {p.default_id: p for p in book.proposals_of("voiding") if p.state == "approved"}
    accounts = {}
    for pk, fill in fills.items():
        award, portfolio = fill.award, fill.award.portfolio
        default, at = book.defaults[portfolio.default_id], award.event.recorded_at
        resource = "sale" if portfolio.currency == default.currency else f"sale:{portfolio.currency}"
        naming = f"Sale of {portfolio.name}", str(portfolio.pk), portfolio.currency
        accounts[pk] = account = book.account(default.pk, "sale", fill.membership.code, resource, *naming)
        book.post(account, fill.cash, at, award.event.proposal_id, due=next_weekday(book.day(at)))
        if ended := award.undone_at or (default.pk in voided and voided[default.pk].decided_at):
            book.post(account, -fill.cash, ended, due=next_weekday(book.day(ended)))
    for proposal in book.proposals_of("award_payment"):
        is_paid = proposal.state == "approved"
        at, amounts = proposal.decided_at if is_paid else proposal.proposed_at, defaultdict(Counter)
        for pk in fills.keys() & proposal.payload["fills"]:
            amounts[fills[pk].cash > 0][accounts[pk]] += fills[pk].cash
        planned = [
            one for own in amounts.values() for one in by_party(own, book.day(at), proposal.payload["reference"])
        ]
        book.rewrite(proposal, "cash.payments", planned)
        if is_paid:
            book.pay(planned, proposal.pk, at, in_ledger=False)


def _ported_margin(book, default, account):
    holder, resource = book.together(default)[0], f"margin:{account}"
    party = "defaulter" if holder == default else f"defaulter:{default.defaulter.code}"
    latest = book.rows("funds.Allocation", default=holder).last()
    if latest is None or latest.provisional:  # the ledger does not have it
        margin = book.rows("funds.Event", default=default, position=0).last().body["defaulter"]["margin"][account]
        return minor(margin) - (latest.totals["borne"].get(party, {}).get(resource, 0) if latest else 0)
    rows = book.rows("funds.Transfer", default=holder, party=party, resource=resource)
    moved = sum(row.amount * ((row.debit == "moved") - (row.credit == "moved")) for row in rows)
    return moved + latest.totals["remaining"].get(party, {}).get(resource, 0)


def ports(book):
    standing = book.rows("clients.Port", event__default__service=book.service, event__correction=None)
    for port in standing.exclude(event__default__state="void").select_related("event", "membership"):
        event, name, purpose = port.event, port.event.body["account"], "ported_margin"
        if (amount := _ported_margin(book, book.defaults[event.default_id], name)) > 0:
            code, at = port.membership.code, event.recorded_at
            account = book.account(event.default_id, purpose, code, purpose, f"Ported margin of {name}", name)
            book.post(account, -amount, at, event.proposal_id, due=book.day(at))
            book.pay(by_party({account: -amount}, book.day(at), ""), event.proposal_id, at, in_ledger=False)


def interest(book):
    for line in book.rows("sizing.InterestLine", period__service=book.service).select_related("period"):
        period, account = line.period, book.account(None, "interest", line.party, "interest")
        at, reference = book.proposals[period.proposal_id].decided_at, f"Interest until {period.end}"
        book.post(account, -line.amount, at, period.proposal_id, due=book.day(at))
        book.pay(by_party({account: -line.amount}, book.day(at), reference), period.proposal_id, at, in_ledger=False)


def _new_figures(book, fund, proposal):
    """Return the balances that a proposal changes, apart from those that it opens."""
    if proposal.kind == "members":
        rows = [row for row in proposal.payload["members"] if row["before"] is not None]
        figures = {(None, row["code"], name): x for row in rows for name, x in row["after"].items()}
        return {place: x for place, x in figures.items() if place[2].endswith("funded") and "unfunded" not in place[2]}
    after = proposal.payload["after"]
    figures = {
        (None, HOUSE, name.removeprefix("capital_")): after[name] for name in after if name.startswith("capital_")
    }
    has_begun = book.defaults or book.rows("sizing.Determination", service=book.service, state="issued").exists()
    return {place: x for place, x in figures.items() if has_begun or place in fund.balances}


def console_changes(book, fund):
    """Have each waiting change of a balance record its payment, since it was proposed as moving the difference.

    A new figure now also asks for what was unpaid or used. Nobody has said that this was paid, so a change to such a
    balance records no payment.
    """
    for proposal in book.proposals_of("members", "service_settings"):
        if proposal.state not in ("pending", "scheduled"):
            continue
        amounts, is_whole = [], True
        for place, amount in _new_figures(book, fund, proposal).items():
            own = fund.balances[place]
            _, restores, _ = own.position(fund.stands)
            is_open = {pk: any(d.state == "open" for d in book.together(book.defaults[int(pk)])) for pk in own.charges}
            made_good = sum(min(x, restores[pk]) if is_open[pk] else x for pk, x in own.charges.items())
            is_whole &= own.paid_in - made_good == own.required
            is_whole &= amount >= own.required or made_good == own.charges.total()
            amounts += [[*place[1:], amount - own.required]] * (amount != own.required)
        if amounts and is_whole:
            proposal.payload["paid"] = {"reference": "", "amounts": sorted(amounts)}
            proposal.save()
