"""The records of haircutting that a reader may see."""

from collections import Counter
from decimal import Decimal

from dmpsite.money import Money
from funds.engine.recovery.haircuts import paid_by_currency
from funds.recovery.access.reader import Record, RecoveryReader, percent
from funds.recovery.domain import shortfall
from funds.recovery.domain.balances import Balance
from funds.recovery.domain.state import flow_day


class HaircutRecords(RecoveryReader):
    def days(self) -> list[Record]:
        rows = []
        for day in self.state.haircut_days:
            working = self._amounts(
                total_due=day.total_due,
                costs=day.costs,
                resources=day.resources,
                gains=day.gains,
                borne=sum(day.borne.values()),
                returned=sum(day.returned.values()),
                unpaid=day.unpaid,
            )
            public = {"date": day.date, "uncovered": self.money(day.uncovered), "rate": percent(day.rate)}
            rows.append(public | (working if self.reader.is_staff else dict.fromkeys(working)))
        return rows

    def accounts(self) -> list[Record]:
        return [
            {"date": day.date, "account": name, "kept": percent(each.factor)}
            | self._who(each.member)
            | self._amounts(flow=each.flow, due=each.due, haircut=each.haircut, paid=each.paid, returned=each.returned)
            for day in reversed(self.state.haircut_days)
            for name, each in day.accounts.items()
            if self._sees(each.member)
        ]

    def currencies(self) -> list[Record]:
        """Return what each account with flows in other currencies is paid in each of them, the latest day first."""
        results, rates = self.state.haircut_days, {day.date: day.rates for day in self.state.days}
        accounts = {day.date: day.accounts for day in results}
        paid = paid_by_currency(results, list(map(flow_day, self.state.days)))
        return [
            {"date": each.date, "account": each.account, "currency": currency, "kept": percent(account.factor)}
            | {"flow": Money(each.flow, currency), "paid": Money(each.paid, currency)}
            | {"rate": Decimal(rate) if (rate := rates[each.date].get(currency)) else None}
            | self._who(account.member)
            for each in sorted(paid, key=lambda each: each.date, reverse=True)
            for account, currency in [(accounts[each.date][each.account], each.currency or self.default.currency)]
            if self._sees(account.member)
        ]

    def shortfall(self) -> list[Record]:
        """Return the steps from the recorded losses to what is uncovered. Only staff get any."""
        steps = shortfall.steps(self.state) if self.reader.is_staff else []
        return [step._asdict() | self._amounts(amount=step.amount) for step in steps]

    def burdens(self) -> list[Record]:
        """Return what each member has borne so far, net of what is owed back to it, against its trigger."""
        days, status = self.state.haircut_days, self.state.haircut_status
        if not days or status is None:
            return []
        rows, balances = [], self.state.book.of(self.state.haircut_purpose)
        taken = sum((Counter(day.returned) for day in days), Counter(days[-1].borne))
        for member, balance in self._visible(dict.fromkeys(self.state.survivors, Balance()) | balances):
            borne = balance.called
            trigger = status.triggers.get(member)
            rows.append(
                self._who(member)
                | self._amounts(taken=taken[member], returned=taken[member] - borne, borne=borne)
                | {"trigger": None if trigger is None else self.money(trigger)}
                | {"over": trigger is not None and borne > trigger}
                | {"was_over": trigger is not None and any(day.borne.get(member, 0) > trigger for day in days)}
            )
        return rows
