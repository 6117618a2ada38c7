"""Every route, as every role, before and after the close. A route with no stated rule fails."""

import copy

import pytest
from django.db import transaction
from django.urls import URLResolver, get_resolver

from tests.routes import secrets
from tests.routes.stage import Stage, all_rules, rule_modules

RULES = all_rules()


def routes(patterns=None, namespace=""):
    """Each route's name (its pattern, if it has none) and view."""
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        if isinstance(pattern, URLResolver):
            yield from routes(
                pattern.url_patterns, f"{namespace}{pattern.namespace}:" if pattern.namespace else namespace
            )
        else:
            yield f"{namespace}{pattern.name or pattern.pattern}", pattern.callback


def test_every_route_has_one_stated_rule():
    names = {name for name, _ in routes()}
    assert sorted(names - RULES.keys()) == [], "these routes have no rule in tests/routes/rules"
    assert sorted(RULES.keys() - names) == [], "these rules have no route"
    assert len(RULES) == sum(len(module.RULES) for module in rule_modules())


def turned_away(response):
    return response.status_code in (401, 403, 404) or "/login/" in response.headers.get("Location", "")


def faults_of(stage, name, view, clients, phase):
    rule, api = RULES[name], getattr(view, "cls", None)
    url, reads = rule.url(name, stage), rule.readers(phase)
    methods = [method for method in ("get", "post", "put", "patch", "delete") if hasattr(api, method)] or [
        "get",
        "post",
    ]
    for method in methods:
        allowed = reads if method == "get" or rule.writes is None else rule.writes
        for reader, (pages, calls) in clients.items():
            client = calls if url.startswith("/api/v1/") else pages
            cookies = copy.deepcopy(client.cookies)
            with transaction.atomic():
                response = getattr(client, method)(url)
                leaked = secrets.leaked(stage, reader, phase, secrets.text_of(response))
                transaction.set_rollback(True)
            client.cookies = cookies  # signing out must not outlast its own request
            where = f"{method.upper()} {name} as {reader}: {response.status_code}"
            if response.status_code >= 500:
                yield where
            elif response.status_code != 405 and turned_away(response) == (reader in allowed):
                yield f"{where}, but the rule {'lets them in' if reader in allowed else 'keeps them out'}"
            if leaked:
                yield f"{where} shows {leaked}"


@pytest.mark.parametrize(
    "phase", [pytest.param("open", marks=pytest.mark.one_database), pytest.param("closed", marks=pytest.mark.postgres)]
)
def test_each_role_gets_only_what_its_rule_gives(db, phase, request):
    stage = Stage()
    stage.prepare_for_every_route()
    stage.move_to(phase)
    clients = {reader: stage.clients(reader) for reader in stage.readers}
    for client in (client for pair in clients.values() for client in pair):
        client.raise_request_exception = False
    only = request.config.getoption("--route-rules")
    wanted = {
        name for module in rule_modules() if only in (None, module.__name__.rpartition(".")[2]) for name in module.RULES
    }
    found = [
        fault for name, view in routes() if name in wanted for fault in faults_of(stage, name, view, clients, phase)
    ]
    assert not found, "\n".join(found)
