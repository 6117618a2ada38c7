"""Setting what parties must hold in the fund. None of it moves cash. The caller holds the lock, and then settles."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import partial

from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from funds.cash.domain.book import Book
from funds.cash.domain.fund import Fund, Place
from funds.cash.models import Level
from funds.core.domain import ledger
from funds.core.domain.calendars import business_calendar
from funds.core.models import Account, Default, Proposal, Service
from funds.core.services import setup
from funds.engine import CLEARING_HOUSE


def is_closed(service: Service) -> bool:
    return service.levels.filter(kind=Level.Kind.CLOSED, default__is_drill=service.is_drill).exists()


def _store(
    fund: Fund, proposal: Proposal | None, kind: str, due: date | None, levels: Iterable[partial[Level]]
) -> None:
    due = due or business_calendar(fund.service).add(fund.book.today, 1)
    shared = {"service": fund.service, "kind": kind, "due": due, "proposal": proposal, "set_at": clock.now()}
    Level.objects.bulk_create([level(**shared) for level in levels], batch_size=500)


def _level(place: Place, **figures: object) -> partial[Level]:
    return partial(Level, party=place[0], resource=place[1], **figures)


def require(
    service: Service,
    amounts: Mapping[Place, int],
    proposal: Proposal | None,
    memo: str,
    *,
    due: date | None = None,
    restores_open_defaults: bool = False,
    keeps_excess: bool = False,
) -> None:
    """Set contributions and capital. Each party then owes, or is owed, the difference from its balance.

    What an open default has used is asked for only if it has been already, or with `restores_open_defaults`. The same
    goes for contributions that wait for a period to expire. With `keeps_excess`, a member that holds too much is owed
    nothing until it asks. Capital keeps none: what one service gives up may be another's part.
    """
    if not amounts:
        return
    if is_closed(service):
        raise Refused(f"{service} has closed, so its contributions and capital can no longer change.")
    setup.check_balances(service, amounts)
    fund, levels = Fund(Book(service)), []
    for place, amount in amounts.items():
        own, restores = fund.position(place), fund.to_restore(place, of_open_defaults=restores_open_defaults)
        keeps = keeps_excess and place[0] != CLEARING_HOUSE
        kept = max(own.paid_in - amount - sum(restores.values()), 0) * keeps
        levels.append(_level(place, amount=amount, restores=restores, kept=kept))
    changes = {place: amount - fund.required[place] for place, amount in amounts.items()}
    _store(fund, proposal, Level.Kind.REQUIRED, due, levels)
    ledger.post(
        service, [ledger.Move(*p, Account.REPLENISHED, Account.CONTRIBUTION, x, memo) for p, x in changes.items()]
    )


def call(
    default: Default,
    amounts: Mapping[Place, int],
    proposal: Proposal,
    due: date,
    *,
    up_to: Mapping[Place, int] | None = None,
    restores_open_defaults: bool = True,
) -> None:
    """Call these amounts into the fund after a default, beyond what is already owed. No contribution rises by it.

    With `up_to`, the call restores each balance to that figure. Without, it tops up a fund that is under its floor.
    """
    fund, levels = Fund(Book(default), default), []
    for place, amount in amounts.items():
        own = fund.position(place)
        goal = up_to[place] if up_to else own.expected + amount
        kept = own.paid_in + max(own.outstanding, 0) - own.asked
        restores = fund.to_restore(place, of_open_defaults=restores_open_defaults)
        levels.append(_level(place, default=default, amount=goal, restores=restores, called=amount, kept=max(kept, 0)))
    _store(fund, proposal, Level.Kind.REPLENISHED if up_to else Level.Kind.TOPPED_UP, due, levels)


def release(service: Service, party: str) -> None:
    """Make a party's excess owed to it."""
    fund = Fund(Book(service))
    kept = [place for place, own in fund.positions.items() if place[0] == party and own.excess_kept]
    if not kept:
        raise Refused("There is no excess to release.")
    _store(fund, None, Level.Kind.RELEASED, None, [_level(place, amount=0) for place in kept])


def close(default: Default, proposal: Proposal, due: date | None) -> None:
    """End every call on the fund, and make whatever is left in it owed to its holders."""
    fund = Fund(Book(default), default)
    _store(
        fund, proposal, Level.Kind.CLOSED, due, [_level(place, default=default, amount=0) for place in fund.positions]
    )


def correct_held(default: Default, place: Place, change: int, day: date) -> None:
    """Post a corrected opening balance as money that was held. It corrects an opening entry's contribution too."""
    service = default.service
    was_required = service.levels.filter(party=place[0], resource=place[1], kind=Level.Kind.REQUIRED).exists()
    if ledger.paid_in(service)[place] + change < 0:
        raise Invalid("More than that has been repaid since, so at least that much was held.", field="amount")
    account = Account.REPLENISHED if was_required else Account.CONTRIBUTION
    memo = f"Corrected opening of {default.title}"
    ledger.post(service, [ledger.Move(*place, Account.CASH, account, change, memo, day)])
