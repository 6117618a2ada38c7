from tests.routes.stage import ADMINISTRATOR, BIDDER, EVERYONE, MANAGER, NOBODY, SIGNED_IN, STAFF, Rule

RULES = {
    "home": Rule(SIGNED_IN),
    "plotly_script": Rule(EVERYONE),
    "healthz": Rule(EVERYONE),
    "metrics": Rule(NOBODY),
    "operations": Rule(STAFF | ADMINISTRATOR),
    "retry_work": Rule(MANAGER | ADMINISTRATOR),
    "inbox": Rule(SIGNED_IN),
    "inbox_read_all": Rule(SIGNED_IN),
    "notice": Rule(BIDDER, lambda s: [s.bidders["A"].notices.first().pk]),
    "api_notices": Rule(SIGNED_IN),
    # These exist only on a demo's database.
    "demo_guide": Rule(NOBODY),
    "demo_sign_in": Rule(NOBODY),
    "demo_fresh_round": Rule(NOBODY),
    "demo_close_early": Rule(NOBODY, lambda s: [s.round.pk]),
}
