"""A file of yesterday's flows, from a system that marks debits and credits, whose exchange rate comes late."""

from datetime import timedelta
from decimal import Decimal

import pytest

from funds.console.services.settings import propose_rate
from tests.funds.recovery import play

THURSDAY = play.FRIDAY - timedelta(1)


@pytest.mark.one_database
def test_the_file_waits_for_its_answer_and_its_rate_and_then_keeps_that_rate(world, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    play.exhaust(world, 100_00)
    api = world.api(world.manager)
    (file := tmp_path / "flows.csv").write_text(
        f"date,account,member,amount,currency,D/C\n{THURSDAY},A1,A,2100.00,USD,D\n{THURSDAY},B1,B,20.00,,C\n"
    )

    def set_rate(rate, day=None):
        world.approve(propose_rate(world.administrator, world.service, "USD", Decimal(rate), day=day))

    def upload(**answers):
        with file.open("rb") as stream:
            started = api.post(f"/api/v1/upload/flows/{world.default.pk}/", {"file": stream, **answers}, "multipart")
        world.work()
        return api.get(f"/api/v1/uploads/{started.json()['id']}/").json()

    def first_day():
        [day] = play.now(world).distribute(play.now(world).days)
        return {name: account.flow for name, account in day.accounts.items()}

    set_rate("0.9")
    assert upload()["questions"] == ["debit"]
    assert f"USD is recorded for {THURSDAY}" in str(upload(debit="paid")["problems"])
    set_rate("0.5", THURSDAY)
    api.post(f"/api/v1/uploads/{upload(debit='paid')['id']}/confirm/")
    world.work()
    world.approve(world.default.proposals.latest("pk"))
    assert first_day() == {"A1": 1050_00, "B1": -20_00}
    set_rate("0.6", THURSDAY)
    assert first_day() == {"A1": 1050_00, "B1": -20_00}
