"""A correction is moved by corrected settings, members' terms and figures, and by nothing else that has happened."""

import pytest

from dmpsite.errors import Refused
from funds.console.services import members, settings
from funds.console.services.balance_changes import Paid
from funds.engine import CLEARING_HOUSE
from funds.sizing.domain.calculation import calculate
from funds.sizing.models import Determination
from funds.sizing.services import determinations
from tests.dates import go_to
from tests.funds.sizing.figures import exactly, margins_on, millions, nasdaq_world, required
from tests.funds.sizing.helpers import (
    FIRMS,
    MILLION,
    configure,
    issue,
    margins,
    outstanding,
    propose_payment,
    set_member,
    stress,
)

SETTINGS = {
    "lch-fx": {},
    "lch-fx-2020": {},
    "lch-rates": {"sizing_swapclear_minimum": "10000000"},
    "lch-repo": {"sizing_fund": "100000000"},
    "nasdaq": {"sizing_buffer": "10"},
}


def import_figures(world, times=1):
    for series in world.service.rules.sizing.series:
        if series.kind == "margins":
            margins(world, {"A": 74, "B": 25 * times, "C": 1})
        elif series.required:
            stress(world, times=times, series=series.name)


def assert_nothing_to_correct(world):
    with pytest.raises(Refused, match="comes out the same"):
        issue(world, "correction", "To check it")


def remove(world, code):
    set_member(world, code, funded=0)
    world.approve(members.propose_removal(world.administrator, world.members[code]))


def drop_basis(made):
    """Leave the determination as it was stored before a basis was kept."""
    working = {name: value for name, value in made.working.items() if name not in ("basis", "notes")}
    Determination.objects.filter(pk=made.pk).update(working=working)


@pytest.mark.one_database
@pytest.mark.parametrize("rulebook", SETTINGS)
def test_nothing_that_has_happened_since_moves_a_correction(make_world, travel, rulebook):
    go_to(travel, "2038-03-10")
    world = make_world(rulebook, firms=FIRMS, funded=50 * MILLION)
    if SETTINGS[rulebook]:
        configure(world, **SETTINGS[rulebook])
    if rulebook == "lch-rates":
        set_member(world, "A", kind="joint"), set_member(world, "B", kind="joint")
        margins_on(world, {"2037-12-01": {"A": 9, "B": 1}, "2038-02-26": {"A": 1, "B": 1}})
        stress(world, series="other_listed_stress")
    import_figures(world)
    issue(world)
    world.approve(propose_payment(world))

    def new_figures():
        go_to(travel, "2038-03-11")
        import_figures(world, times=3)
        if rulebook == "lch-rates":
            stress(world, series="other_listed_stress")

    def a_member_joins():
        set_member(world, "N", "Numbat Bank", sizing_new=True)
        issue(world, "joining")

    def capital_rises():
        given = {"capital_first": 30 * MILLION}
        world.approve(settings.propose_settings(world.administrator, world.service, given, paid=Paid()))

    def a_member_defaults():
        world.declare("A")
        world.record("market", result="-1000000.00")
        world.record("completion")
        go_to(travel, "2038-06-15")

    for happening in (new_figures, a_member_joins, capital_rises, lambda: remove(world, "C"), a_member_defaults):
        happening()
        assert_nothing_to_correct(world)


def test_a_correction_keeps_a_later_defaulter_in_the_figures_but_asks_it_for_nothing(make_world):
    world = nasdaq_world(make_world, "Commodities", funded=50 * MILLION)
    assert required(issue(world)) == exactly(A="62.5", B="31.25", C="31.25")
    world.declare("A")
    configure(world, sizing_buffer="10")
    made = issue(world, "correction", "The buffer was missing")
    assert (millions(made.fund), required(made)) == (141, exactly(B="35.25", C="35.25"))
    assert "Changed since it was determined: the setting “Buffer”." in made.working["warnings"]
    assert_nothing_to_correct(world)


def test_a_correction_leaves_what_a_later_member_was_asked_for(fx):
    stress(fx)
    issue(fx)
    set_member(fx, "N", "Numbat Bank", sizing_new=True)
    issue(fx, "joining")
    for buffer in ("20", "30"):
        configure(fx, sizing_buffer=buffer)
        assert set(required(issue(fx, "correction", "The buffer was wrong"))) == set("ABC")
        assert outstanding(fx)["N"] == 5 * MILLION
        assert not determinations.joiners(fx.service, calculate(fx.service))


def test_a_member_that_was_missed_counts_once_the_figures_name_it(fx):
    stress(fx)
    issue(fx)
    set_member(fx, "N", "Numbat Bank")
    assert_nothing_to_correct(fx)
    stress(fx, {"one": {"A": 100, "B": 60, "C": 1, "N": 100}, "two": {"A": 20, "B": 90, "C": 2, "N": 0}})
    set_member(fx, "B", sizing_uncovered_stress_loss=18 * MILLION)
    made = issue(fx, "correction", "Numbat Bank was missed")
    assert required(made) == exactly(A=100, B=18, C=5, N=100)
    assert "Changed since it was determined: the terms of B; N now counts." in made.working["warnings"]
    assert_nothing_to_correct(fx)


def test_a_cleared_mark_of_a_new_member_counts_only_if_the_member_had_figures(fx):
    set_member(fx, "N", "Numbat Bank", sizing_new=True, sizing_supplement=MILLION)
    set_member(fx, "B", sizing_new=True)
    stress(fx)
    assert required(issue(fx)) == exactly(A="172.55", B=5, C=5, N=6)
    set_member(fx, "N", sizing_new=None, sizing_supplement=None)
    assert_nothing_to_correct(fx)
    set_member(fx, "B", sizing_new=None)
    assert required(issue(fx, "correction", "It was not new")) == exactly(A="91.667", B="82.5", C=5, N=6)


def test_a_correction_whose_cause_is_undone_cannot_be_approved(fx):
    stress(fx)
    issue(fx)
    configure(fx, sizing_buffer="20")
    draft = determinations.prepare(fx.administrator, fx.service, "correction")
    proposal = determinations.propose(fx.administrator, draft, "The buffer was wrong")
    configure(fx, sizing_buffer=None)
    with pytest.raises(Refused, match="comes out the same"):
        fx.approve(proposal)


@pytest.mark.parametrize("risk_capital", ["50000000", None])
def test_a_determination_stored_without_its_basis_opens_and_is_redone_from_its_working(make_world, risk_capital):
    world = nasdaq_world(make_world, "First", risk_capital=risk_capital)
    drop_basis(made := issue(world))
    issue(nasdaq_world(make_world, "Second", like=world))
    given = {"capital_second": 9 * MILLION}
    world.approve(settings.propose_settings(world.administrator, world.service, given, paid=Paid()))
    set_member(world, "N", "Numbat Bank")
    assert_nothing_to_correct(world)
    assert required(made, "second") == ({CLEARING_HOUSE: 15} if risk_capital else {})
    assert made.service.money(made.fund).figure in world.client(world.administrator).get(made.get_absolute_url()).text
    assert world.api(world.administrator).get(f"/api/v1{made.get_absolute_url()}").json()["notes"] == []
    remove(world, "C")
    with pytest.raises(Refused, match="does not record the terms of C"):
        issue(world, "correction", "To check it")
