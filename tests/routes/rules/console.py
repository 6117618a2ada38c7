from decimal import Decimal

from dmpsite.accounts.models import Firm, User
from funds.console import urls
from funds.console.admin.site import site
from funds.console.services import settings
from funds.core.models import ExchangeRate, Membership, Position, Role, Service
from tests.funds.sizing.helpers import issue, stress
from tests.routes.stage import ADMINISTRATOR, BIDDER, FIRM_A, IN_SERVICE, RIVAL, SIGNED_IN, STAFF, Rule
from tests.world import FIRMS, World


def prepare(stage):
    """A service that has had no default, with a determination issued and an exchange rate."""
    stage.sized = sized = World("lch-fx", name="Sized", firms=FIRMS, like=stage)
    stress(sized)
    stage.determination = issue(sized)
    sized.approve(settings.propose_rate(stage.administrator, sized.service, "EUR", Decimal("1.1")))


def service(s):
    return [s.sized.service.pk]


def determination(s):
    return [s.determination.pk]


def stored_day(s):
    return [*service(s), s.determination.inputs.get().pk]


def requirement_of_a(s):
    return s.determination.requirements.get(party="A").pk


_RECORDS = {
    "funds_service": lambda s: Service.objects.filter(pk=s.service.pk),
    "funds_membership": lambda s: Membership.objects.filter(service=s.service),
    "funds_position": lambda s: Position.objects.filter(membership__service=s.service),
    "funds_exchangerate": lambda s: ExchangeRate.objects.filter(service=s.sized.service),
    "accounts_firm": lambda s: Firm.objects.filter(pk=s.members["A"].firm_id),
    "accounts_user": lambda s: User.objects.filter(pk=s.auditor.pk),
    "funds_role": lambda s: Role.objects.filter(service=s.service),
}


def _record(name):
    return lambda s: [_RECORDS[name](s).first().pk]


def _console_rules():
    for records in site.lists.values():
        for route in records.urls:
            on_record = "object_id" in str(route.pattern)
            arguments = _record(route.name.rpartition("_")[0]) if on_record else lambda s: []
            yield f"admin:{route.name}", Rule(ADMINISTRATOR, arguments)
    own = {
        "api_setup_role": _record("funds_role"),
        "api_setup_firm": _record("accounts_firm"),
        **dict.fromkeys(["api_setup_user", "api_setup_invitation"], _record("accounts_user")),
    }
    for route in urls.api_patterns:
        if route.name.startswith("api_team"):  # these are for a firm's own user manager
            continue
        arguments = own.get(route.name, service) if "<int:pk>" in str(route.pattern) else lambda s: []
        yield route.name, Rule(ADMINISTRATOR, arguments)


READERS = STAFF | ADMINISTRATOR
RULES = {
    **dict(_console_rules()),
    **dict.fromkeys(["admin:index", "admin:history"], Rule(ADMINISTRATOR)),
    "admin:login": Rule(SIGNED_IN),  # it only redirects
    "console_import": Rule(ADMINISTRATOR, lambda s: ["members"]),
    **dict.fromkeys(["fund", "sizing", "interest", "api_balances", "api_sizing"], Rule(READERS, service)),
    "api_ledger": Rule(STAFF, service),
    **dict.fromkeys(
        ["api_determinations", "api_fund_payments", "api_interest"], Rule(READERS, service, writes=ADMINISTRATOR)
    ),
    "api_interest_rates": Rule(IN_SERVICE | ADMINISTRATOR, service, writes=ADMINISTRATOR),
    **dict.fromkeys(["set_interest_rate", "post_interest", "prepare_determination"], Rule(ADMINISTRATOR, service)),
    **dict.fromkeys(
        ["withdraw_interest", "api_withdraw_interest", "release_excess", "remove_days", "api_remove_days"],
        Rule(ADMINISTRATOR, service),
    ),
    **dict.fromkeys(["determination", "api_determination", "api_days_used"], Rule(READERS, determination)),
    **dict.fromkeys(["stored_days", "api_stored_days"], Rule(READERS, service)),
    **dict.fromkeys(["stored_day", "api_stored_day"], Rule(READERS, stored_day)),
    "requirement": Rule(READERS, lambda s: [s.determination.pk, requirement_of_a(s)]),
    **dict.fromkeys(["propose_determination", "api_propose_determination"], Rule(ADMINISTRATOR, determination)),
    **dict.fromkeys(["discard_determination", "api_discard_determination"], Rule(ADMINISTRATOR, determination)),
    **dict.fromkeys(["own_fund", "api_own_fund"], Rule(FIRM_A | RIVAL, service)),
    "own_working": Rule(FIRM_A, lambda s: [s.sized.service.pk, requirement_of_a(s)]),
    "ask_release": Rule(BIDDER | RIVAL, service),
    "api_release_excess": Rule(BIDDER | RIVAL | ADMINISTRATOR, service),
}
