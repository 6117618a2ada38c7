from tests.auctions.drills.playing import open_round, start
from tests.routes.stage import FIRM_A, IN_SERVICE, MANAGER, MAY_BID, RIVAL, SIGNED_IN, STAFF, STRANGER, Rule


def prepare(stage):
    """A copy of the stage's service with a round open, in which only member A bids for itself."""
    stage.drill = start(stage, members=["A"])
    stage.drill_round = open_round(stage.drill)


def service(s):
    return [s.service.pk]


def drill(s):
    return [s.drill.pk]


RULES = {
    **dict.fromkeys(["drills", "api_drills"], Rule(SIGNED_IN)),
    "choose_drill_service": Rule(MANAGER),
    **dict.fromkeys(["start_drill", "api_start_drill"], Rule(MANAGER, service)),
    **dict.fromkeys(["practise", "api_practise"], Rule(MAY_BID | STRANGER)),
    **dict.fromkeys(["drill_record", "api_drill_record"], Rule(IN_SERVICE, service)),
    **dict.fromkeys(["drill", "api_drill"], Rule(STAFF | FIRM_A, drill)),
    **dict.fromkeys(["inject_trouble", "api_inject_trouble", "stop_drill", "api_stop_drill"], Rule(MANAGER, drill)),
    **dict.fromkeys(["hurry_drill", "api_hurry_drill"], Rule(MANAGER, lambda s: [s.drill.pk, s.drill_round.pk])),
    "api_outlook": Rule(FIRM_A | RIVAL, lambda s: [s.round.pk]),
}
