from funds.cash.domain.book import Book
from funds.cash.models import Purpose
from tests.funds.cash import reading
from tests.funds.recovery import play
from tests.routes.stage import ADMINISTRATOR, FIRM_A, MANAGER, RIVAL, SIGNED_IN, STAFF, Rule
from tests.world import FIRMS, World

READERS = STAFF | FIRM_A | RIVAL  # a DMG trader reads no firm's figures


def prepare(stage):
    """A default whose members have all been called, and of whom A has paid a part."""
    stage.called = world = play.exhaust(World(name="Called", firms=FIRMS, like=stage), 0, paid=False)
    stage.cash_payment = reading.record(world, Purpose.UNFUNDED, "A", 40_00)
    stage.obligation = Book(world.service, "A").find([Purpose.UNFUNDED])[0].obligation


def default(s):
    return [s.called.default.pk]


def service(s):
    return [s.called.service.pk]


RULES = {
    # The stage's own default has the planted prices, once its round is awarded.
    "default_cash": Rule(READERS, lambda s: [s.default.pk]),
    "service_cash": Rule(READERS | ADMINISTRATOR, lambda s: [s.service.pk]),
    "api_default_cash_payments": Rule(READERS, default, writes=MANAGER),
    "api_service_cash_payments": Rule(READERS | ADMINISTRATOR, service, writes=MANAGER | ADMINISTRATOR),
    **dict.fromkeys(
        ["default_cash_record", "default_cash_remind", "api_default_cash_reversals", "api_default_cash_reminders"],
        Rule(MANAGER, default),
    ),
    **dict.fromkeys(
        ["service_cash_record", "service_cash_remind", "api_service_cash_reversals", "api_service_cash_reminders"],
        Rule(MANAGER | ADMINISTRATOR, service),
    ),
    # An administrator may not know of a payment on a call.
    "default_cash_reverse": Rule(MANAGER, lambda s: [*default(s), s.cash_payment.pk]),
    "service_cash_reverse": Rule(MANAGER, lambda s: [*service(s), s.cash_payment.pk]),
    "api_obligations": Rule(SIGNED_IN),
    **dict.fromkeys(["obligation", "api_obligation"], Rule(STAFF | FIRM_A, lambda s: [s.obligation.reference])),
}
