from funds.clients import services
from funds.clients.views import STEPS
from tests.routes.stage import IN_SERVICE, MANAGER, STAFF, Rule
from tests.world import World


def prepare(stage):
    """The stage's defaulter fails in another LCH service too, where it has a client."""
    stage.linked = World("lch-repo", name="Linked", like=stage)
    default = stage.linked.declare()
    stage.linked.approve(services.propose_accounts(stage.manager, default, [services.Entered("x", 5_00, 4_00)]))


def default(s):
    return [s.default.pk]


def linked(s):
    return [s.linked.default.pk]


RULES = {
    **dict.fromkeys(["period", "api_period", "api_period_openings", "other_services"], Rule(IN_SERVICE, default)),
    "api_other_services": Rule(IN_SERVICE, linked, writes=MANAGER),
    **dict.fromkeys(["share_resources", "take_back_shares", "share_recovery"], Rule(MANAGER, linked)),
    **dict.fromkeys(["api_take_back_shares", "api_share_recovery"], Rule(MANAGER, linked)),
    **dict.fromkeys(["default_report", "default_report_workbook"], Rule(IN_SERVICE, default)),
    **dict.fromkeys(["api_default_report", "api_default_report_workbook"], Rule(IN_SERVICE, default)),
    "api_ported_clients": Rule(IN_SERVICE, linked),
    **dict.fromkeys(["clients", "api_client_attribution"], Rule(STAFF, linked)),
    **dict.fromkeys(["api_clients", "api_pool_clients", "api_client_net_sums"], Rule(STAFF, linked, writes=MANAGER)),
    **dict.fromkeys([*STEPS, "api_port_clients", "api_merge_accounts", "api_undo_client_step"], Rule(MANAGER, linked)),
}
