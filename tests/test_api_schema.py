"""Schemathesis over every operation of the API, against the demo's sample data. No answer may be a 500."""

import re
import traceback
from datetime import timedelta

import hypothesis
import schemathesis
from django.apps import apps
from django.core import signals
from django.core.handlers.wsgi import WSGIHandler
from django.db import close_old_connections, transaction
from hypothesis import HealthCheck, Phase, given
from hypothesis.errors import Unsatisfiable
from schemathesis import GenerationMode

from auctions.demo import cast, sample
from auctions.models import Bid, Round
from auctions.services import rounds
from dmpsite.accounts.tokens import issue_token
from dmpsite.db import clock
from dmpsite.work import health, jobs, runner
from funds.models import Default, Event, Service
from funds.services import events
from funds.statements.models import Query, Statement

ROLES = ("manager", "bidder", "administrator")
EXAMPLES = {GenerationMode.POSITIVE: 6, GenerationMode.NEGATIVE: 3}


def load_sample():
    """The demo, with a round that is closed and a proposal that waits. Returns real ids by the word before them."""
    sample.load()
    health.beat()
    service = Service.objects.get(name=sample.MAIN)
    open_round, closed = Round.objects.filter(state="open").last(), sample.fresh_round(service)
    Round.objects.filter(pk=closed.pk).update(deadline=clock.now())
    rounds.close_round(closed.pk)
    default, firm = closed.default, cast.user("bidder").firm
    proposal = events.propose_event(cast.user("approver"), default, {"type": "market", "result": "-1.00"})
    runner.run_ready(jobs.URGENT, jobs.BULK)
    own_bid = Bid.objects.filter(invitation__membership__firm=firm).last()
    found = {
        "services": [service],
        "defaults": [default, *Default.objects.filter(is_drill=False, state="completed")[:2]],
        "rounds": [open_round, closed, own_bid.invitation.round],
        "portfolios": default.portfolios.all(),
        "proposals": [proposal],
        "events": Event.objects.filter(default=default, position__gt=0)[:2],
        "statements": Statement.objects.filter(membership__firm=firm)[:1],
        "queries": Query.objects.all(),
        "users": [cast.user("risk")],
        "firms": [firm],
    }
    return {word: [row.pk for row in rows] for word, rows in found.items()} | {
        "bids": [str(own_bid.client_id)],
        "members": list(service.memberships.values_list("code", flat=True)[:3]),
        "lines": [1],
        "allocations": [default.allocations.first().number],
    }


def ids_for(word, known):
    """Known ids, or else those of the newest rows of any table of that name."""
    if word not in known:
        name = re.sub("ies$", "y", word).removesuffix("s").replace("-", "")
        tables = [model for model in apps.get_models() if name and model._meta.model_name.endswith(name)]
        known[word] = [pk for model in tables for pk in model.objects.order_by("-pk").values_list("pk", flat=True)[:2]]
    return known[word]


def with_real_values(value, known, turn, name=""):
    """Put real ids and a time to come into a generated body, so that it reaches the service behind the checks."""
    if isinstance(value, dict):
        return {key: with_real_values(inner, known, turn, key) for key, inner in value.items()}
    if isinstance(value, list):
        return [with_real_values(inner, known, turn, name) for inner in value]
    if name == "deadline":
        return (clock.now() + timedelta(hours=9)).isoformat()
    fitting = [real for real in known.get(f"{name.removesuffix('s')}s", []) if type(real) is type(value)]
    return fitting[turn % len(fitting)] if fitting else value


def cases(operation):
    found = []
    for mode, count in EXAMPLES.items():

        @hypothesis.settings(max_examples=count, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(operation.as_strategy(generation_mode=mode))
        def collect(case):
            found.append(case)

        try:
            collect()
        except (Unsatisfiable, schemathesis.core.control.SkipTest):
            assert mode is GenerationMode.NEGATIVE, f"No valid request can be made for {operation.label}"
    return found


def send(case, token):
    """The status, or the exception behind a 500. Whatever the request changed is undone, so the ids stay real."""
    raised = []

    def note(**_):
        raised.append(traceback.format_exc(limit=-3))

    signals.got_request_exception.connect(note)
    with transaction.atomic():
        status = case.call(headers={"Authorization": f"Bearer {token}"}).status_code
        transaction.set_rollback(True)
    return raised[0] if raised else status


def test_no_operation_answers_500(db, request, settings, monkeypatch):
    monkeypatch.setattr(health, "SILENT_AFTER", timedelta(hours=1))  # this process stands in for the worker
    for signal in (signals.request_started, signals.request_finished):  # as Django's test client does
        signal.disconnect(close_old_connections)
        request.addfinalizer(lambda signal=signal: signal.connect(close_old_connections))
    settings.DMP_DEMO = True  # the sample closes its rounds early
    known = load_sample()
    settings.DMP_DEMO = False
    tokens = {role: issue_token(cast.user(role), "Schemathesis") for role in ROLES}
    schema = schemathesis.openapi.from_wsgi("/api/schema.json", WSGIHandler())
    faults, statuses = {}, {}
    for operation in (result.ok() for result in schema.get_all_operations()):
        for turn, case in enumerate(cases(operation)):
            for word, parameter in re.findall(r"([\w-]+)/\{(\w+)\}", operation.path):
                if real := ids_for(word, known):
                    case.path_parameters = (case.path_parameters or {}) | {parameter: real[turn % len(real)]}
            if turn < EXAMPLES[GenerationMode.POSITIVE] - 1:
                case.query = {k: v for k, v in (case.query or {}).items() if k != "page"}
                case.body = with_real_values(case.body, known, turn)
            for role, token in tokens.items():
                answer = send(case, token)
                statuses.setdefault(operation.label, set()).add(answer)
                if isinstance(answer, str) or answer >= 500:
                    faults[operation.label] = f"as {role}, {case.path_parameters} {case.query} {case.body!r}\n{answer}"
    assert not faults, "\n".join(f"{label} {fault}" for label, fault in faults.items())
    unreached = sorted(label for label, seen in statuses.items() if not seen - {401, 403, 404, 429})
    assert len(statuses) > 50 and len(unreached) < len(statuses) / 5, unreached
    print(f"{len(statuses)} operations. Never past a 403 or 404: {unreached}")
