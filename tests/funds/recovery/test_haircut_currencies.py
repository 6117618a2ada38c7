"""Flows in currencies other than the fund's, which is GBP."""

from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse

from dmpsite.db import clock
from funds.core.models import Proposal
from funds.recovery.services import haircuts
from funds.uploads import services as uploads
from tests.dates import go_to
from tests.funds.recovery import play
from tests.funds.recovery.play import FRIDAY, do, now
from tests.funds.recovery.test_haircut_resources import borne, seen

MONDAY = date(2027, 3, 22)
# A gains 800 + 400 − 40 = 1,160 and B 80, so 310 is withheld, which is a quarter.
ROWS = [("A", "1000.00", "USD"), ("A", "80000", "JPY"), ("A", "-40.00", "GBP"), ("B", "80.00", "")]
PAID = {"USD": "750.00", "JPY": "60000", "GBP": "-30.00"}


def set_rates(world, **rates):
    for currency, rate in rates.items():
        world.service.rates.create(currency=currency, rate=rate, effective_at=clock.now())


@pytest.fixture
def short(world):
    set_rates(world, USD="0.8", JPY="0.005")
    return play.exhaust(world, 310_00)


def paid(world, day=FRIDAY):
    return {row["currency"]: row["paid"].plain for row in seen(world).currencies() if row["date"] == day}


def test_by_the_api_every_currency_takes_the_accounts_factor(short):
    flows = [
        {"date": FRIDAY, "account": member, "member": member, "amount": amount} | ({"currency": own} if own else {})
        for member, amount, own in ROWS
    ]
    url, api = reverse("api_recovery_haircuts", args=[short.default.pk]), short.api(short.manager)
    for wrong in ({"currency": "XYZ"}, {"currency": "JPY", "amount": "0.50"}):
        assert api.post(url, {"flows": [flows[0] | wrong]}, format="json").status_code == 400
    short.approve(Proposal.objects.get(pk=api.post(url, {"flows": flows}, format="json").data["id"]))
    assert borne(short) == {"A": 290_00, "B": 20_00}
    url = reverse("api_recovery_currencies", args=[short.default.pk])
    rows = short.api(short.bidders["A"]).get(url).data["results"]
    assert {row["currency"]: (row["paid"], Decimal(row["kept"])) for row in rows} == {
        c: (x, 75) for c, x in PAID.items()
    }
    assert short.api(short.bidders["B"]).get(url).data["results"] == []


def test_by_a_file(short):
    lines = [f"{FRIDAY},{member},{member},{amount},{own}" for member, amount, own in ROWS]
    content = "\n".join(["date,account,member,amount,currency", *lines]).encode()
    short.approve(uploads.run(short.manager, "flows", short.default, content).proposal)
    assert paid(short) == PAID


def test_each_day_takes_its_own_rate_and_none_is_refused(short, travel, refused):
    go_to(travel, MONDAY)
    set_rates(short, USD="0.5", EUR="0.9")
    with refused("No exchange rate for EUR is recorded for 2027-03-19"):
        do(short, haircuts.propose_days, [(FRIDAY, "A", "A", 1, "EUR")])
    do(short, haircuts.propose_days, [(day, "A", "A", 1000_00, "USD") for day in (FRIDAY, MONDAY)])
    set_rates(short, USD="2")
    assert [day.total_due for day in now(short).haircut_days] == [800_00, 1300_00]
    assert (paid(short), paid(short, MONDAY)) == ({"USD": "1000.00"}, {"USD": "430.77"})


def test_a_days_rows_in_one_currency_are_rounded_once(short):
    do(short, haircuts.propose_days, [(FRIDAY, "A", "A", 1, "JPY")] * 3)
    assert now(short).haircut_days[0].total_due == 2


def test_a_proposal_is_refused_once_its_rate_has_changed(short, refused):
    proposal = haircuts.propose_days(short.manager, short.default, [(FRIDAY, "A", "A", 2000_00, "USD")])
    set_rates(short, USD="0.81")
    with refused("exchange rates"):
        short.approve(proposal)


def test_what_went_back_apart_is_not_paid_again_in_the_currency(world, travel):
    set_rates(world, USD="0.5")
    play.exhaust(world, 0, paid=False)
    do(world, haircuts.propose_days, [(FRIDAY, "A", "A", 1860_00, "USD")])
    play.pay(world)
    go_to(travel, MONDAY)
    play.lose(world, 10_00)
    do(world, haircuts.propose_days, [(MONDAY, "A", "A", 20_00, "USD")])
    assert (paid(world), paid(world, MONDAY)) == ({"USD": "1060.00"}, {"USD": "0.00"})
