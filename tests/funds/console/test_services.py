from datetime import timedelta
from decimal import Decimal

import pytest

from dmpsite.db import clock
from dmpsite.errors import NotAllowed, Refused
from funds.console.services import settings
from funds.console.services.changes import Timing
from funds.core.domain import ledger, recovery_terms
from funds.core.domain.exchange_rates import current_rate
from funds.core.models import Service
from funds.core.services import approvals
from funds.engine import CLEARING_HOUSE, RULEBOOKS
from funds.sizing.domain import terms
from tests.funds.console.helpers import as_shown, errors, proposal_from, submit


def page_of(world):
    return world.client(world.administrator), f"/admin/funds/service/{world.service.pk}/change/"


def test_a_service_is_added_with_its_rulebooks_currency(world):
    client = world.client(world.administrator)
    typed = {"name": "Power", "rulebook": "nasdaq", "time_zone": "Europe/Stockholm", "calendar_code": ["SE", "NO"]}
    response = submit(client, "/admin/funds/service/add/", **typed, closed_days_day=["2027-05-04", ""])
    assert response.status_code == 302
    service = Service.objects.get(name="Power")
    assert (service.currency, service.calendar, service.closed_days) == ("EUR", "SE,NO", ["2027-05-04"])
    assert (
        "already has this name"
        in errors(submit(client, "/admin/funds/service/add/", **typed | {"name": "POWER"}))["name"]
    )


def test_each_rulebooks_caveat_is_shown_where_it_is_offered(world):
    from django.utils.html import escape

    text = world.client(world.administrator).get("/admin/funds/service/add/").text
    caveats = [rules.caveat for rules in RULEBOOKS.values() if rules.caveat]
    assert caveats and all(escape(caveat) in text for caveat in caveats)


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_saving_an_untouched_form_proposes_nothing(make_world, rulebook):
    world = make_world(rulebook, calendar="GB-ENG,IT-RM", closed_days=["2027-01-04"])
    client, url = page_of(world)
    assert "Nothing was changed" in errors(submit(client, url))["__all__"]
    assert (
        "Nothing was changed"
        in errors(submit(client, f"/admin/funds/membership/{world.members['A'].pk}/change/"))["__all__"]
    )


def test_settings_change_only_when_a_second_administrator_approves(world):
    client, url = page_of(world)
    typed = {"capital_first": "25", "sizing_buffer": "12.5", "sizing_floor": "2bn", "recovery_period_days": "40"}
    proposal = proposal_from(submit(client, url, **typed, dmg_may_bid=None))
    assert ledger.contributions(world.service)[CLEARING_HOUSE, "first"] == 10_00
    assert "10.00 GBP → 25.00 GBP" in client.get(proposal.get_absolute_url()).text
    assert proposal.title in client.get(url).text
    with pytest.raises(NotAllowed):
        approvals.approve(world.administrator, proposal)
    world.approve(proposal)

    world.service.refresh_from_db()
    assert ledger.contributions(world.service)[CLEARING_HOUSE, "first"] == 25_00
    assert terms.stored(world.service) == {"buffer": "12.5", "floor": "2000000000.00"}
    assert recovery_terms.toolkit(world.service).period.days == 40
    assert not world.service.dmg_may_bid
    assert "Nothing was changed" in errors(submit(client, url))["__all__"]
    history = client.get(url.replace("change", "history")).context["table"]
    assert ["Sizing: Buffer", "10%", "12.5%", "Administrator", "Second administrator"] in [
        r[1:] for r in history.rows()
    ]

    world.approve(proposal_from(submit(client, url, sizing_buffer="")))
    world.service.refresh_from_db()
    assert "buffer" not in terms.stored(world.service)


def test_a_change_waits_for_its_effective_date(world, travel):
    for days, amount in ((1, 30_00), (2, 40_00)):
        timing = Timing(effective_at=clock.now() + timedelta(days=days))
        world.approve(settings.propose_settings(world.administrator, world.service, {"capital_first": amount}, timing))
    for expected in (10_00, 30_00, 40_00):
        world.work()
        assert ledger.contributions(world.service)[CLEARING_HOUSE, "first"] == expected
        travel(days=1, seconds=1)


def test_an_effective_date_is_read_in_the_services_zone_and_not_in_the_past(make_world):
    client, url = page_of(make_world(time_zone="Asia/Tokyo"))
    year = clock.now().year + 1
    proposal = proposal_from(submit(client, url, capital_first="1", effective_at=f"{year}-06-01T09:00"))
    assert proposal.effective_at.isoformat() == f"{year}-06-01T00:00:00+00:00"
    assert "past" in errors(submit(client, url, capital_first="1", effective_at="2020-01-01T09:00"))["effective_at"]


def test_a_change_never_alters_a_declared_default(world):
    default = world.declare()
    before = default.scenario_hash
    given = {"capital_first": 99_00, "dmg_may_bid": False, "recovery_period_days": "5"}
    world.approve(settings.propose_settings(world.administrator, world.service, given))
    world.record("market", result="-50.00")
    assert default.versions.get(number=1).hash == before
    assert default.versions.get(number=default.version).scenario["clearing_house"] == {"first": "10.00"}
    assert default.dmg_may_bid and recovery_terms.toolkit(default).period.days == 30


def test_currency_and_rulebook_are_fixed_by_money(make_world):
    world = make_world("lch-fx-2020")
    for given in ({"currency": "EUR"}, {"rulebook": "nasdaq"}):
        with pytest.raises(Refused):
            settings.propose_settings(world.administrator, world.service, given)
    waiting = settings.propose_settings(world.administrator, world.service, {"capital_first": 1})
    world.approve(settings.propose_settings(world.administrator, world.service, {"rulebook": "lch-fx"}))
    assert Service.objects.get().rulebook == "lch-fx"
    with pytest.raises(Refused, match="rulebook or currency has changed"):
        world.approve(waiting)


def test_a_change_over_another_is_refused(world):
    client, url = page_of(world)
    opened = as_shown(client, url)
    first, second = (
        settings.propose_settings(world.administrator, world.service, {"capital_first": x}) for x in (1, 2)
    )
    world.approve(first)
    with pytest.raises(Refused, match="has changed since"):
        world.approve(second)
    assert "changed since you opened it" in errors(client.post(url, opened | {"name": "Other"}))["__all__"]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("capital_first", "-1"),
        ("capital_first", "1.001"),
        ("sizing_buffer", "NaN"),
        ("sizing_window_days", "0"),
        ("recovery_period_days", "9999"),
        ("time_zone", "Mars/Olympus"),
        ("name", "a\0b"),
        ("effective_at", "9999-12-31T23:59"),
    ],
)
def test_bad_input_is_named_beside_its_field(world, field, value):
    assert field in errors(submit(*page_of(world), **{"name": "Other", field: value}))


def test_an_exchange_rate_takes_approval(world):
    client, typed = (
        world.client(world.administrator),
        {"service": world.service.pk, "currency": "USD", "rate": "0.7812"},
    )
    proposal = proposal_from(submit(client, "/admin/funds/exchangerate/add/", **typed))
    assert current_rate(world.service, "USD") is None
    world.approve(proposal)
    assert current_rate(world.service, "USD") == Decimal("0.7812")
    assert "currency" in errors(submit(client, "/admin/funds/exchangerate/add/", **typed | {"currency": "GBP"}))
