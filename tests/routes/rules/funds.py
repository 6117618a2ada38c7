from funds.core.services import events, imports
from tests.routes.stage import ADMINISTRATOR, FIRM_A, IN_SERVICE, MANAGER, NOBODY, SIGNED_IN, STAFF, Rule
from tests.world import World


def prepare(stage):
    """A second default, whose loss has reached members and which has a proposal waiting."""
    stage.deep = World("lch-fx", like=stage)
    stage.deep.declare()
    stage.deep.record("market", result="-170.00")
    stage.proposal = events.propose_event(stage.manager, stage.deep.default, {"type": "market", "result": "-1.00"})


def service(s):
    return [s.service.pk]


def default(s):
    return [s.default.pk]


def event(s):
    return [s.event.pk]


def proposal(s):
    return [s.proposal.pk]


RULES = {
    **dict.fromkeys(["services", "defaults", "api_services", "api_defaults", "api_proposals"], Rule(SIGNED_IN)),
    "rulebook": Rule(SIGNED_IN, lambda s: ["lch-fx"]),
    "example_scenario": Rule(SIGNED_IN, lambda s: [min(imports.examples())]),
    **dict.fromkeys(["import_drill", "api_import"], Rule(STAFF)),
    "service": Rule(IN_SERVICE | ADMINISTRATOR, service),
    "api_members": Rule(STAFF | ADMINISTRATOR, service),
    **dict.fromkeys(["declare", "api_declare", "api_seat_candidates"], Rule(MANAGER, service)),
    **dict.fromkeys(["default", "timeline", "waterfall", "lines"], Rule(IN_SERVICE, default)),
    **dict.fromkeys(["api_default", "api_allocation", "api_lines"], Rule(IN_SERVICE, default)),
    **dict.fromkeys(["pools", "export_scenario", "api_scenario"], Rule(STAFF, default)),
    **dict.fromkeys(["void_default", "api_void", "api_seats", "api_correct_opening"], Rule(MANAGER, default)),
    **dict.fromkeys(["correct_rulebook_version", "api_rulebook_version"], Rule(MANAGER, default)),
    "seats": Rule(STAFF, default, writes=MANAGER),
    "api_events": Rule(IN_SERVICE, default, writes=MANAGER),
    "record_event": Rule(MANAGER, lambda s: [s.default.pk, "market"]),
    "correct_opening": Rule(MANAGER, default, lambda s: "party=A&resource=funded"),
    "line": Rule(STAFF | FIRM_A, lambda s: [s.deep.default.pk, s.deep.default.version, 1], lambda s: "party=A"),
    "event": Rule(IN_SERVICE, event),
    **dict.fromkeys(["correct_event", "strike_event", "api_correct_event"], Rule(MANAGER, event)),
    "proposals": Rule(STAFF | ADMINISTRATOR),
    **dict.fromkeys(["proposal", "api_proposal", "api_proposal_preview"], Rule(STAFF, proposal)),
    # The stage's manager is the proposer.
    **dict.fromkeys(["approve", "api_approve"], Rule(NOBODY, proposal)),
    **dict.fromkeys(["decline", "api_decline", "renew", "api_renew"], Rule(MANAGER, proposal)),
}
