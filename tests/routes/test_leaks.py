"""Recognisable names and prices are planted, and looked for in all that each reader gets, in each phase of a round."""

import logging

import pytest
from django.apps import apps
from django.core import serializers

from dmpsite.web.logs import JsonFormatter
from tests.routes import secrets
from tests.routes.crawl import crawl_stage, kind_of
from tests.routes.stage import PRICES, WINNER, Stage
from tests.world import FIRMS

pytestmark = pytest.mark.one_database

PHASES = ["open", "closed", "proposed", "awarded"]
ALL_PRICES = {spelling for price in PRICES.values() for spelling in secrets.spellings(price)}


def found(wanted, text):
    return sorted(each for each in wanted if each in text)


def stage_at(phase, *arguments, **options):
    stage = Stage(*arguments, **options)
    for step in PHASES[: PHASES.index(phase) + 1]:
        stage.move_to(step)
    return stage


@pytest.mark.parametrize(
    ("rulebook", "phase", "reader", "told"),
    [
        ("lch-rates", "open", "bidder", "A"),
        ("lch-rates", "open", "trader", ""),
        ("lch-rates", "open", "manager", ""),
        ("lch-rates", "open", "auditor", ""),
        ("lch-rates", "proposed", "bidder", "A"),
        ("lch-rates", "proposed", "trader", ""),
        ("lch-rates", "awarded", "bidder", "A" + WINNER),
        ("lch-rates", "awarded", "risk", "A" + WINNER),
        ("lch-rates", "awarded", "trader", "ABC"),
        ("lch-rates", "awarded", "administrator", ""),
        ("otc-clear", "proposed", "trader", "ABC"),
        ("otc-clear", "awarded", "rival", "C" + WINNER),
    ],
)
def test_no_page_chart_export_or_reply_shows_what_its_reader_may_not_see(db, rulebook, phase, reader, told):
    stage = stage_at(phase, rulebook)
    visits = list(crawl_stage(stage, reader, xlsx=True))
    assert {url for url in stage.addresses(reader) if kind_of(url)} <= {visit.url for visit in visits}
    assert any("xlsx" in visit.kind and "<sheetData" in visit.text for visit in visits)
    assert [visit.url for visit in visits if visit.status >= 500] == []
    leaks = {visit.url: secrets.leaked(stage, reader, phase, visit.text) for visit in visits}
    assert {url: leaked for url, leaked in leaks.items() if leaked} == {}
    # The same search does find the prices that the reader should be told.
    read = "".join(visit.text for visit in visits)
    assert {code for code, price in PRICES.items() if found(secrets.spellings(price), read)} == set(told)


@pytest.mark.parametrize("phase", ["proposed", "awarded"])
def test_seated_staff_at_otc_clear_meet_a_bidders_name_only_in_lists_of_all_members(db, phase):
    stage, survivors = stage_at(phase, "otc-clear", seat_a_manager=True), sorted(FIRMS[code] for code in "ABCD")
    visits = list(crawl_stage(stage, "seated", xlsx=True))
    naming = [visit for visit in visits if found([FIRMS[code] for code in PRICES], visit.text)]
    # In the other services this manager has no seat.
    assert [visit.url for visit in naming if visit.is_own and found(survivors, visit.text) != survivors] == []
    assert [visit.url for visit in naming if found(ALL_PRICES, visit.text)] == []
    assert any(found(ALL_PRICES, visit.text) for visit in visits)


def test_no_mail_or_log_line_holds_a_price_or_a_rivals_name(db, caplog, mailoutbox):
    caplog.set_level(logging.DEBUG)
    caplog.handler.setFormatter(JsonFormatter())
    stage = Stage()
    for phase in PHASES:
        stage.move_to(phase)
        for reader in ("bidder", "manager"):
            stage.client(stage.readers[reader]).get(stage.round.get_absolute_url())
    readers = {user.email: reader for reader, user in stage.readers.items() if user}
    told = set()
    for mail in mailoutbox:
        text = f"{mail.subject}\n{mail.body}"
        (address,) = mail.recipients()
        assert not found(ALL_PRICES, text), text
        if reader := readers.get(address):
            assert not secrets.leaked(stage, reader, "open", text), text
            told.add(reader)
    assert told >= {"bidder", "rival", "manager", "auditor"}
    assert '"route": "rounds/' in caplog.text
    assert not found(ALL_PRICES | set(FIRMS.values()), caplog.text)


def test_while_a_round_is_open_no_row_of_the_database_holds_a_price(db):
    def dump():
        return "".join(serializers.serialize("json", model._base_manager.all()) for model in apps.get_models())

    stage = Stage()
    list(crawl_stage(stage, "bidder", of_a_kind=1))
    in_any_form = ALL_PRICES | {str(abs(price)) for price in PRICES.values()}
    assert not found(in_any_form, dump())
    for phase in PHASES[1:]:
        stage.move_to(phase)
    assert found(in_any_form, dump())
