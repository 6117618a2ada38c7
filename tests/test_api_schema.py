"""Schemathesis over every operation of the API, and each must be reached. No answer may be a 500.

Each request goes to the stage of tests/routes, as a reader whom the route's rule lets in, and to the demo's sample
data, as each of three roles. It runs on PostgreSQL, which refuses more values than SQLite does.
"""

import re
import traceback
from collections import defaultdict
from datetime import timedelta
from urllib.parse import urlsplit

import hypothesis
import pytest
import schemathesis
from django.apps import apps
from django.core import signals
from django.core.handlers.wsgi import WSGIHandler
from django.db import close_old_connections, transaction
from django.urls import resolve
from hypothesis import HealthCheck, Phase, given
from hypothesis.errors import Unsatisfiable
from schemathesis import GenerationMode

from auctions.core.models import Bid, Round
from auctions.core.services import rounds
from auctions.demo import cast, sample
from dmpsite.accounts.tokens import issue_token
from dmpsite.db import clock
from dmpsite.work import health, jobs, runner
from funds.core.models import Default, Event, Service
from funds.core.services import events
from funds.statements.models import Query, Statement
from tests.routes.stage import Stage, all_rules

ROLES = ("manager", "bidder", "administrator")
EXAMPLES = {GenerationMode.POSITIVE: 6, GenerationMode.NEGATIVE: 3}
AT_THE_DOOR = {401, 403, 404, 405, 429}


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
    signals.got_request_exception.disconnect(note)
    return raised[0] if raised else status


def staged_routes(stage):
    """By route, with {} for each parameter: the parameters' values on the stage, and who may read and who may write."""
    found = {}
    for name, rule in all_rules().items():
        if (path := urlsplit(rule.url(name, stage)).path).startswith("/api/v1/"):
            match, reads = resolve(path), rule.who | rule.readers("closed")
            writes = reads if rule.writes is None else rule.writes
            found["/" + re.sub("<.*?>", "{}", match.route)] = list(map(str, match.kwargs.values())), reads, writes
    return found


def let_in(readers):
    """One of the staff and one of a firm, where the rule has both. It has nobody if a second person must approve."""
    kinds = (("manager", "administrator", "auditor"), ("bidder", "risk"))
    return [next(each for each in kind if each in readers) for kind in kinds if readers & {*kind}] or ["approver"]


def keep_the_connection(request):
    """Django's test client does the same for each of its requests, and undoes it afterwards."""
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
        request.addfinalizer(lambda signal=signal: signal.connect(close_old_connections))


@pytest.mark.postgres
def test_every_operation_is_reached_and_none_answers_500(db, request, settings, monkeypatch):
    monkeypatch.setattr(health, "SILENT_AFTER", timedelta(hours=1))  # this process stands in for the worker
    keep_the_connection(request)
    settings.DMP_API_RATE = settings.DMP_API_BID_RATE = 10**6
    settings.DMP_DEMO = True  # the sample closes its rounds early
    known = load_sample()
    demo_users = {f"the demo's {role}": cast.user(role) for role in ROLES}
    settings.DMP_DEMO = False
    schema = schemathesis.openapi.from_wsgi("/api/schema.json", WSGIHandler())
    operations = [result.ok() for result in schema.get_all_operations()]
    for operation in operations:  # before the stage adds newer rows
        for word in re.findall(r"([\w-]+)/\{", operation.path):
            ids_for(word, known)
    stage = Stage()
    stage.prepare_for_every_route()
    keep_the_connection(request)
    routes, staged = staged_routes(stage), {"members": list(stage.members), "portfolios": [stage.book.pk]}
    assert {re.sub(r"\{\w+\}", "{}", operation.path) for operation in operations} == routes.keys()
    users = demo_users | stage.readers | {"approver": stage.approver}
    tokens = {name: issue_token(user, "Schemathesis") for name, user in users.items() if user}
    faults, answers, sent = {}, defaultdict(set), set()

    def attempt(case, parameters, ids, turn, senders):
        """With real values, except in the last of the valid cases and in the invalid ones."""
        case.path_parameters = (case.path_parameters or {}) | parameters
        if turn < EXAMPLES[GenerationMode.POSITIVE] - 1:
            case.query = {k: v for k, v in (case.query or {}).items() if k != "page"}
            case.body = with_real_values(case.body, ids, turn)
        for sender in senders:
            label = case.operation.label
            # With real ids in them, many generated cases come out the same.
            if (whole := repr((label, sender, case.path_parameters, case.query, case.headers, case.body))) in sent:
                continue
            sent.add(whole)
            answer = send(case, tokens[sender])
            if isinstance(answer, str) or answer >= 500:
                faults[label] = f"as {sender}, {case.path_parameters} {case.query} {case.body!r}\n{answer}"
            answers[label].add(answer)

    def attempt_on_stage(operation):
        values, reads, writes = routes[re.sub(r"\{\w+\}", "{}", operation.path)]
        parameters = dict(zip(re.findall(r"\{(\w+)\}", operation.path), values, strict=True))
        for turn, case in enumerate(generated[operation.label]):
            attempt(case, parameters, staged, turn, let_in(reads if operation.method == "get" else writes))

    generated = {operation.label: cases(operation) for operation in operations}
    for operation in operations:
        for turn, case in enumerate(generated[operation.label]):
            named = re.findall(r"([\w-]+)/\{(\w+)\}", operation.path)
            parameters = {name: known[word][turn % len(known[word])] for word, name in named if known[word]}
            attempt(case, parameters, known, turn, demo_users)
        attempt_on_stage(operation)
    stage.move_to("closed")
    sent.clear()
    for operation in operations:
        if answers[operation.label] <= AT_THE_DOOR:
            attempt_on_stage(operation)

    assert not faults, "\n".join(f"{label} {fault}" for label, fault in faults.items())
    assert {label: answers[label] for label in generated if answers[label] <= AT_THE_DOOR} == {}
