from dmpsite.work.models import Job
from tests.routes.stage import ADMINISTRATOR, EVERYONE, IN_SERVICE, MANAGER, NOBODY, SIGNED_IN, STAFF, Rule

RULES = {
    "home": Rule(SIGNED_IN),
    "events": Rule(SIGNED_IN),
    "plotly_script": Rule(EVERYONE),
    "metrics": Rule(NOBODY),
    "operations": Rule(STAFF | ADMINISTRATOR),
    "retry_work": Rule(MANAGER | ADMINISTRATOR),
    "release_job": Rule(MANAGER | ADMINISTRATOR, lambda s: [Job.objects.latest("pk").pk]),
    "inbox": Rule(SIGNED_IN),
    "inbox_read_all": Rule(SIGNED_IN),
    "notice": Rule(IN_SERVICE, lambda s: [1]),
    "api_notices": Rule(SIGNED_IN),
    "api_notices_read_all": Rule(SIGNED_IN),
    # These exist only on a demo's database.
    "demo_guide": Rule(NOBODY),
    "demo_sign_in": Rule(NOBODY),
    "demo_fresh_round": Rule(NOBODY),
    "demo_close_early": Rule(NOBODY, lambda s: [s.round.pk]),
}
