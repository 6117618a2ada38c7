from decimal import Decimal

from funds.engine.simulation import Uniform
from funds.simulation.services import batches, simulations
from funds.whatif import services as sandboxes
from tests.routes.stage import ADMINISTRATOR, FIRM_A, IN_SERVICE, MANAGER, RIVAL, SIGNED_IN, STAFF, Rule

# The DMG trader reads no firm's own figures.
SHARED_WITH = STAFF | FIRM_A | RIVAL


def prepare(stage):
    """The manager's sandbox of the default, with an auction in it, and a finished simulation that is shared."""
    stage.sandbox = sandboxes.copy_default(stage.manager, stage.default)
    terms = {"market": "USD", "product": "IRS", "rap": Decimal(50), "margin_share": Decimal(50), "riskiness": 20_00}
    asked = stage.default.rules.event_fields("auction")
    terms = {name: value for name, value in terms.items() if name in asked}
    sandboxes.add_auction(stage.manager, stage.sandbox, "Book", "A", -5_00, **terms)
    stage.simulation = simulations.start(stage.manager, stage.service, Uniform(0, 10**11), None, runs=5, seed=1)
    batches.work_on(stage.simulation.pk, 0)
    simulations.share(stage.manager, stage.simulation, True)


def service(s):
    return [s.service.pk]


def sandbox(s):
    return [s.sandbox.pk]


def simulation(s):
    return [s.simulation.pk]


def auction(s):
    return "event=auction-1"


def named(prefix, names):
    return [f"{prefix}_{name}" for name in names.split()]


RULES = {
    "what_if": Rule(STAFF),
    "api_sandboxes": Rule(SIGNED_IN),
    **dict.fromkeys(["service_sandboxes", "new_sandbox", "api_service_sandboxes"], Rule(STAFF, service)),
    **dict.fromkeys(["default_sandboxes", "api_default_sandboxes"], Rule(STAFF, lambda s: [s.default.pk])),
    "sandbox": Rule(STAFF, sandbox),
    **dict.fromkeys(named("sandbox", "thresholds rulebooks workbook scenario copy"), Rule(STAFF, sandbox)),
    **dict.fromkeys(named("api_sandbox", "copies scenario thresholds"), Rule(STAFF, sandbox)),
    "sandbox_event": Rule(STAFF, sandbox, auction),
    # Only its maker changes a sandbox.
    **dict.fromkeys(["api_sandbox", "api_sandbox_rulebooks"], Rule(STAFF, sandbox, writes=MANAGER)),
    **dict.fromkeys(named("sandbox", "result bid winner move remove"), Rule(MANAGER, sandbox, auction)),
    **dict.fromkeys(
        [
            *named("sandbox", "assumptions add_loss add_auction margin rename reset delete"),
            *named("api_sandbox", "results bids winners moves removals losses margin auctions reset"),
        ],
        Rule(MANAGER, sandbox),
    ),
    "simulations": Rule(SHARED_WITH, service),
    "new_simulation": Rule(STAFF, service),
    "api_simulations": Rule(IN_SERVICE | ADMINISTRATOR, service, writes=STAFF),
    **dict.fromkeys(["simulation", "simulation_workbook"], Rule(SHARED_WITH, simulation)),
    "api_simulation": Rule(SHARED_WITH, simulation, writes=MANAGER),
    **dict.fromkeys(["cancel_simulation", "share_simulation", "delete_simulation"], Rule(MANAGER, simulation)),
    **dict.fromkeys(["api_cancel_simulation", "api_share_simulation"], Rule(MANAGER, simulation)),
    "simulation_run": Rule(STAFF, simulation),
    **dict.fromkeys(["api_simulation_run", "api_run_sandboxes"], Rule(STAFF, lambda s: [s.simulation.pk, 1])),
}
