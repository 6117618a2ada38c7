"""The recovery tools' calls, payments and closures, replayed in the order of their approval."""

from collections import Counter, defaultdict
from datetime import date

from .book import by_party, spread

UNFUNDED, HAIRCUT, NET_SUM, REPLENISHMENT = "unfunded", "haircut", "net_sum", "replenishment"
CALL_TITLES = {"nasdaq": "Guarantee commitments", "otc-clear": "Assessments"}
OF_A_DAY = ("recovery.haircut", "recovery.withdraw_day")
CONVERTED = "Became a contribution"


def _less(parts):
    return {account: -amount for account, amount in parts.items()}


class Recovery:
    """Defaults that were allocated together kept one record, under the first. Each now has the calls that it made."""

    def __init__(self, book):
        self.book = book
        # The accounts that stand for one old balance, by its default, purpose, party and resource.
        self.pools = defaultdict(list)
        self.noticed, self.ahead, self.released = Counter(), Counter(), Counter()  # by account
        self.replenishments = []  # each call or release, with its amounts
        self.fund_days = defaultdict(list)  # the value dates of each balance's replenishment rows in the ledger

    def _account(self, proposal, holder_id, purpose, party, resource):
        book = self.book
        holder, own = book.defaults[holder_id], book.defaults[proposal.default_id]
        if purpose == REPLENISHMENT:
            account = book.in_fund(holder_id, party, resource)
        else:
            # A voiding used to leave its default's calls with the first of the period, which may rest on them.
            default = holder if own.state == "void" else own
            title = CALL_TITLES.get(default.rulebook, "Unfunded contributions") * (purpose == UNFUNDED)
            account = book.account(default.pk, purpose, party, resource, title)
        if account not in (pool := self.pools[holder_id, purpose, party, resource]):
            pool.append(account)
        return account

    def _notice(self, account, amount, ahead, call):
        self.noticed[account] += amount
        self.ahead[account] += ahead
        own = account.obligation
        facts = {"day": call.notice, "proposal_id": call.proposal_id}
        self.book.add(
            "recovery.CallNotice", default_id=own.default_id, party=own.party, amount=amount, ahead=ahead, **facts
        )

    def _releasing(self, pool, amount):
        return spread(amount, {account: account.owed for account in reversed(pool)})

    def _refunding(self, pool, amount, released=None):
        released = released or Counter()
        return _less(spread(amount, {account: released[account] - account.outstanding for account in reversed(pool)}))

    def _call(self, call, demands, proposal, at):
        book, holder = self.book, self.book.defaults[call.default_id]
        is_open = any(default.state == "open" for default in book.together(holder))
        is_ahead = proposal.kind == "recovery.call" and not proposal.payload["charged"]
        borne = book.totals(holder, at)["borne"] if is_ahead else {}
        for party, resource, amount in demands:
            pool = self.pools[holder.pk, call.purpose, party, resource]
            if proposal.kind == "recovery.refund":
                parts = _less(self._releasing(pool, -amount))
            elif proposal.kind == "recovery.recall":
                parts = spread(amount, {account: self.released[account] for account in pool})
            else:
                parts = {self._account(proposal, holder.pk, call.purpose, party, resource): amount}
            for account, change in parts.items():
                withheld = change * (call.purpose == HAIRCUT and proposal.kind in OF_A_DAY and change > 0)
                book.post(account, change, at, proposal.pk, due=call.due if change > 0 else None, set_off=withheld)
                self.released[account] = max(self.released[account] - change, 0)
                if call.purpose != UNFUNDED:
                    continue
                if proposal.kind == "recovery.call":
                    charged = sum(borne.get(party, {}).get(name, 0) for name in (UNFUNDED, "listed_unfunded"))
                    ahead = max(sum(each.owed for each in pool) - charged, 0) * is_ahead
                    ahead -= sum(self.ahead[each] for each in pool)
                    self._notice(account, max(account.owed - self.noticed[account], 0), ahead, call)
                elif is_open:  # once a default is complete its notice stays, so that a correction revives the call
                    self._notice(account, change, -sum(self.ahead[each] for each in pool), call)

    def _reverse(self, proposal, rows, at):
        book, (holder_id, purpose, day) = self.book, (rows[0].default_id, rows[0].purpose, rows[0].day)
        entries, rest, missing = book.taking_back(
            [(self.pools[holder_id, purpose, row.party, row.resource], -row.amount) for row in rows]
        )
        book.reverse(entries, proposal.pk, at)
        book.pay(rest, proposal.pk, at)
        for account, amount in missing.items():  # a haircut could be reversed like a payment
            book.post(account, 0, at, proposal.pk, set_off=-amount)
        book.rewrite(proposal, "cash.payments", rest + by_party(_less(missing), day, ""), entries)
        days = {account: entry.planned.day for entry in reversed(entries) for account in entry.planned.parts}
        for row in rows if purpose == REPLENISHMENT else ():
            account = book.in_fund(holder_id, row.party, row.resource)
            self.fund_days[account].append(days[account])

    def _convert(self, row, parts, at):
        """Turn an unused voluntary payment into a set-off against the fund."""
        book = self.book
        ledger = book.rows("funds.Transfer", default=row.default_id, party=row.party, memo="Unused voluntary payment")
        resource = ledger.filter(posted_at__gte=at).values_list("resource", flat=True).first()
        for account, amount in parts.items():
            book.post(account, 0, at, row.proposal_id, set_off=amount)
        fund = book.in_fund(row.default_id, row.party, resource)
        book.post(fund, -row.amount, at, row.proposal_id, set_off=-row.amount)

    def _pay(self, proposal, rows, at):
        book, cash = self.book, defaultdict(Counter)
        for row in rows:
            pool = self.pools[row.default_id, row.purpose, row.party, row.resource]
            if row.purpose == HAIRCUT and proposal.kind in OF_A_DAY:
                account = self._account(proposal, row.default_id, HAIRCUT, row.party, row.resource)
                book.post(account, 0, at, proposal.pk, set_off=min(row.amount, 0))
            elif row.amount > 0:
                cash[row.day, row.reference].update(spread(row.amount, {each: each.outstanding for each in pool}))
            elif proposal.kind == "recovery.refund" and row.reference == CONVERTED:
                self._convert(row, self._refunding(pool, -row.amount), at)
            else:
                cash[row.day, row.reference].update(self._refunding(pool, -row.amount))
            if row.purpose == REPLENISHMENT:
                self.fund_days[pool[0]].append(row.day)
        planned = [each for facts, parts in cash.items() for each in by_party(parts, *facts)]
        book.pay(planned, proposal.pk, at)
        return planned

    def _close(self, closure):
        book, proposal = self.book, self.book.proposals[closure.proposal_id]
        latest = book.rows("funds.Allocation", default=closure.default_id).last()
        is_allocated = latest.created_at >= proposal.decided_at
        dues = book.rows("recovery.Call", proposal=proposal.pk, purpose=NET_SUM).values_list("due", flat=True).first()
        for row in book.rows("recovery.NetSum", closure=closure):
            account = book.account(closure.default_id, NET_SUM, row.party, NET_SUM)
            self.pools[closure.default_id, NET_SUM, row.party, NET_SUM].append(account)
            owed = proposal.payload["figures"]["borne"].get(row.party, 0) - row.close_out
            book.post(account, owed, proposal.decided_at, proposal.pk, due=dues if owed > 0 else row.due)
            if is_allocated:  # recoveries have since repaid some of the loss
                lost = latest.totals["borne"].get(row.party, {}).get("closure", 0)
                book.post(account, lost - row.close_out - owed, latest.created_at)

    def _made(self, label):
        rows = defaultdict(list)
        for row in self.book.rows(label, default__service=self.book.service):
            rows[row.proposal_id].append(row)
        return rows

    def _ballot_passed(self, proposal):
        """Return when a ballot's call was made, which was not when the ballot was approved."""
        return self.book.rows("funds.Event", proposal=proposal.pk).last().recorded_at

    def replay(self):
        book, calls, payments = self.book, self._made("recovery.Call"), self._made("recovery.Payment")
        for closure in book.rows("recovery.Closure", default__service=book.service):
            self._close(closure)
        steps = {pk: book.proposals[pk].decided_at for pk in [*calls, *payments]}
        steps |= {p.pk: self._ballot_passed(p) for p in book.proposals_of("recovery.ballot") if p.pk in steps}
        for pk, at in sorted(steps.items(), key=lambda step: step[::-1]):
            proposal = book.proposals[pk]
            for call in calls[pk]:
                demands = book.rows("recovery.Demand", call=call).values_list("party", "resource", "amount")
                if call.purpose == REPLENISHMENT:
                    self.replenishments.append((call, at, list(demands)))
                    for party, resource, _ in demands:
                        self._account(proposal, call.default_id, REPLENISHMENT, party, resource)
                elif call.purpose != NET_SUM:
                    self._call(call, demands, proposal, at)
            if proposal.kind == "recovery.payment" and proposal.payload["reverses"]:
                self._reverse(proposal, payments[pk], at)
                continue
            planned = self._pay(proposal, payments[pk], at)
            if proposal.kind == "recovery.payment":
                book.rewrite(proposal, "cash.payments", planned)
            elif proposal.kind == "recovery.refund":
                book.rewrite(proposal, proposal.kind, planned, withdrawn=_released(proposal))
        reminded = book.rows("recovery.Reminder", default__service=book.service).values_list("default", "party", "day")
        drills = {pk for pk, default in book.defaults.items() if default.is_drill != book.service.is_drill}
        for drill, party, day in dict.fromkeys((pk if pk in drills else None, *rest) for pk, *rest in reminded):
            book.add("cash.Reminder", service=book.service, drill_id=drill, party=party, day=day)

    def _pools_of(self, proposal, purpose):
        """Return the pools that a proposal's default had for one purpose, by party and resource."""
        book = self.book
        holder = book.together(book.defaults[proposal.default_id])[0]
        return {key[2:]: pool for key, pool in self.pools.items() if pool and key[:2] == (holder.pk, purpose)}

    def _unrecorded_receipts(self, proposal):
        book, payload, accounts = self.book, proposal.payload, defaultdict(list)
        for (party, _), pool in self._pools_of(proposal, payload["purpose"]).items():
            accounts[party] += pool
        day = date.fromisoformat(payload["day"])
        amounts = [(accounts[party], amount) for party, amount in payload["amounts"].items() if accounts[party]]
        if not payload["reverses"]:
            parts = Counter()
            for own, amount in amounts:
                parts.update(spread(amount, {account: account.outstanding for account in own}))
            return book.rewrite(proposal, "cash.payments", by_party(parts, day, payload["reference"]))
        entries, rest, missing = book.taking_back(amounts)
        if missing and proposal.state == "pending":
            proposal.state, proposal.decided_at = "lapsed", proposal.proposed_at
            proposal.remark = "Only cash that was received can be reversed."
        book.rewrite(proposal, "cash.payments", rest + by_party(_less(missing), day, ""), entries)

    def _unpaid_refunds(self, proposal):
        book, parts, pools = self.book, Counter(), {}
        for purpose, party, resource, released, cash, _ in proposal.payload["refunds"]:
            pools[purpose] = pools.get(purpose) or self._pools_of(proposal, purpose)
            if pool := pools[purpose].get((party, resource)):
                parts.update(self._refunding(pool, cash, self._releasing(pool, released)))
        is_open = any(each.state == "open" for each in book.together(book.defaults[proposal.default_id]))
        planned = by_party(parts, book.day(proposal.proposed_at), "")
        book.rewrite(proposal, proposal.kind, planned, withdrawn=_released(proposal) if is_open else {})

    def _recall(self, proposal):
        if proposal.state in ("pending", "lapsed"):
            # The call now revives when the book is settled, which any approval brings about.
            proposal.reason = "The call revives by itself, as far as the waterfall needs it. See the Cash page."
            return self.book.rewrite(proposal, "cash.payments", [])
        amounts = Counter()
        for _, party, _, amount in proposal.payload["owed"]:
            amounts[party] += amount
        proposal.kind, proposal.payload = "recovery.call", {"amounts": amounts, "charged": True}
        proposal.save()

    def rewrite_other_proposals(self):
        """Rewrite the recalls, and the proposals that never took effect. The fund's accounts must be up to date."""
        unapplied = {"recovery.payment": self._unrecorded_receipts, "recovery.refund": self._unpaid_refunds}
        for proposal in self.book.proposals_of(*unapplied):
            if proposal.state != "approved":
                unapplied[proposal.kind](proposal)
        for proposal in self.book.proposals_of("recovery.recall"):
            self._recall(proposal)


def _released(proposal):
    amounts = Counter()
    for purpose, party, _, released, *_ in proposal.payload["refunds"]:
        amounts[party] += released * (purpose == UNFUNDED)
    return dict(+amounts)
