"""What still stands behind a default, once a survivor has defaulted or a loss is uncovered."""

import pytest

from funds.core import access
from funds.core.access import periods
from funds.core.domain import scenarios
from funds.core.domain.summary import still_standing
from funds.core.services import setup
from funds.core.tables import report
from funds.core.views.defaults import headline_figures
from funds.engine import RULEBOOKS
from tests.funds.recovery.play import WHOLE, lose
from tests.world import World

pytestmark = [pytest.mark.django_db, pytest.mark.one_database]


def reader_of(world, default, user=None):
    default.refresh_from_db()
    return access.access_to_default(user or world.manager, default)


def layers(outcome):
    return {layer.key: (layer.size, layer.left) for layer in outcome.layers}


def headline(reader):
    shown = headline_figures(reader, access.allocation(reader))
    return {name: amount.minor for name, amount, _ in shown["figures"]}, shown["layers"]


def second_defaulter_with_200(margin):
    world = World("otc-clear")
    setup.set_balances(world.service, {("A", "funded"): 200_00})
    first = world.declare(seats=[])
    return world, first, world.declare("A", {"house": margin}, seats=[])


def test_a_periods_second_defaulter_counts_once():
    world, first, second = second_defaulter_with_200(20_00)
    assert layers(access.previewed_outcome(reader_of(world, first)))["funded"] == (300_00, 300_00)
    whole = sum(layer.size for layer in access.previewed_outcome(reader_of(world, first)).layers)
    lose(world, whole - 20_00 + 140_00)  # all but the first defaulter's margin, which is not this one's to use

    for reader in (reader_of(world, first), reader_of(world, second), reader_of(world, second, world.bidders["B"])):
        figures, table = headline(reader)
        assert (figures["Uncovered"], figures["Prefunded resources left"]) == (140_00, 0)
        assert figures["Another defaulter's margin, which cannot meet the loss"] == 20_00
        assert [each.minor for each in table.total[1:]] == [whole, whole - 20_00, 0, 20_00]
        outcome = access.outcome(reader, access.allocation(reader))
        assert (layers(outcome)["contribution"], layers(outcome)["funded"]) == ((300_00, 0), (300_00, 0))
    [row] = [row for row in periods.openings(reader_of(world, second)) if row.party == "A"]
    assert (row.name, row.unfunded) == ("Aardvark Bank, which has since defaulted", None)


@pytest.mark.parametrize("rulebook", ["lch-rates", "lch-fx", "lch-repo", "nasdaq"])
def test_a_survivor_that_defaults_counts_for_what_it_bore_and_no_more(rulebook):
    world = World(rulebook)
    first = world.declare(seats=[])
    lose(world, 210_00)  # 20 from each member
    before = access.allocation(reader_of(world, first))
    world.declare("A", seats=[])

    reader = reader_of(world, first)
    stored, previewed = access.outcome(reader, access.allocation(reader)), access.previewed_outcome(reader)
    assert stored.layers == previewed.layers
    assert (layers(stored)["funded"], layers(stored)["unfunded"]) == ((320_00, 240_00), (300_00, 300_00))
    assert (stored.prefunded_left, stored.borne["A"], sum(stored.remaining["A"].values())) == (
        240_00,
        {"funded": 20_00},
        0,
    )
    assert layers(access.outcome(reader, before))["funded"] == (400_00, 320_00)


def test_money_that_a_defaulter_had_handed_over_stands_where_the_rulebook_still_uses_it():
    held = {"A": {"funded": 5, "haircut": 7, "replenishment": 9}, "B": {"funded": 5}}
    assert still_standing(RULEBOOKS["lch-fx"], held, {"A"})["A"]["haircut"] == 7
    assert still_standing(RULEBOOKS["nasdaq"], held, {"A"})["A"]["replenishment"] == 0
    assert still_standing(RULEBOOKS["nasdaq"], held, {"A"})["B"] == {"funded": 5}


def test_a_clients_margin_is_not_left_for_an_uncovered_loss_of_the_house(world):
    default = world.declare(margin={"house": 20_00, "client": 200_00})
    world.record("market", result="-130.00", account="house")
    assert headline(reader_of(world, default))[0]["Prefunded resources left"] == 600_00

    world.record("market", result=f"-{WHOLE // 100 - 30}.00", account="house")
    reader = reader_of(world, default)
    figures, table = headline(reader)
    assert (figures["Uncovered"], figures["Prefunded resources left"]) == (100_00, 0)
    assert figures["Clients' margin, which cannot meet the loss"] == 200_00
    [in_report] = [each for each in report.build(reader).sections if each.name == "layers"]
    for each in (table, in_report):
        assert [column.title for column in each.columns[-2:]] == ["Left", "Unavailable: clients' margin"]
        assert [cell.minor for cell in next(each.rows())[-2:]] == [0, 200_00]
    margin = world.api(world.manager).get(f"/api/v1/defaults/{default.pk}/allocation/").json()["layers"][0]
    assert [margin[name] for name in ("size", "charged", "left", "unavailable")] == [
        "220.00",
        "20.00",
        "0.00",
        "200.00",
    ]
    assert scenarios.totals(default).remaining["defaulter"]["margin:client"] == 200_00
