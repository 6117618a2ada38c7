"""Each rulebook's formula and default figures, from upload to approval. The results were worked out by hand."""

from datetime import date
from decimal import Decimal

import pytest

from dmpsite.errors import Refused
from funds.engine import CLEARING_HOUSE
from funds.sizing.services import determinations
from funds.sizing.services.watch import watch
from tests.dates import go_to
from tests.funds.sizing.figures import days_ago, exactly, losses_on, margins_on, millions, rates_world, required
from tests.funds.sizing.helpers import FIRMS, MILLION, configure, issue, margins, set_member, stress

pytestmark = pytest.mark.one_database
TODAY = "2038-04-01"
LISTED = {"A": "swapclear", "X": "listed", "Y": "listed"}
QUARTER = {"2038-01-29": {"X": 100, "Y": 0}, "2038-02-26": {"X": 50, "Y": 50}, "2038-03-31": {"X": 50, "Y": 50}}


@pytest.fixture(autouse=True)
def first_of_april(db, travel):
    go_to(travel, TODAY)


def test_forexclear_looks_back_thirty_days_and_has_a_floor(make_world):
    world = make_world("lch-fx", firms=FIRMS)
    quiet = {days_ago(world, n): {"A": 30, "B": 20, "C": 0} for n in range(1, 31)}
    losses_on(world, quiet | {days_ago(world, 31): {"A": 900, "B": 0, "C": 0}})
    assert required(issue(world)) == exactly(A=42, B=28, C=5)
    losses_on(world, {days_ago(world, 30): {"A": 80, "B": 20, "C": 0}})
    assert millions(issue(world).fund) == 110


def test_forexclear_adds_tolerance_up_to_its_cap_and_leaves_a_new_member_out_of_the_weights(make_world):
    world = make_world("lch-fx", firms=FIRMS)
    set_member(world, "A", sizing_tolerance=600 * MILLION, sizing_uncovered_stress_loss=30 * MILLION)
    set_member(world, "C", sizing_tolerance=400 * MILLION, sizing_new=True, sizing_supplement=MILLION)
    stress(world)
    made = issue(world)
    assert (millions(made.fund), required(made)) == (176 + 500, exactly(A=44 + 300, B=132, C=5 + 200 + 1))


def test_forexclear_2020_has_a_floor_and_a_minimum_in_each_sub_fund(make_world):
    world = make_world("lch-fx-2020", firms=FIRMS)
    stress(world, series="stress")
    losses_on(world, {TODAY: {"A": 10, "B": 10, "C": 0}}, "deliverable_stress")
    assert required(issue(world)) == exactly(A="126.667", B="117.5", C=10)


def listed_fund_of_90(make_world, day=TODAY):
    world = rates_world(make_world, LISTED, buffer="0")
    losses_on(world, {day: {"A": 1000}})
    losses_on(world, {day: {"X": 90, "Y": 0}}, "other_listed_stress")
    return world


@pytest.mark.parametrize("outside", [TODAY, "2037-12-31"])
def test_listed_weights_are_those_of_the_three_months_before_the_determinations_own(make_world, outside):
    world = listed_fund_of_90(make_world)
    margins_on(world, QUARTER | {outside: {"X": 0, "Y": 100}})
    made = issue(world)
    assert required(made, "listed_funded") == exactly(X=60, Y=30)
    note = "A determination of 2038-04-01 weights Listed members by their margins from 2038-01-01 to 2038-03-31."
    assert note in world.client(world.administrator).get(made.get_absolute_url()).text
    assert world.api(world.administrator).get(f"/api/v1{made.get_absolute_url()}").json()["notes"] == [note]


def test_old_figures_do_not_move_the_listed_months_back(make_world):
    world = listed_fund_of_90(make_world, "2038-02-26")
    margins_on(world, {"2037-12-31": {"X": 0, "Y": 900}, "2038-01-29": {"X": 100}, "2038-02-26": {"X": 50}})
    made = issue(world)
    assert required(made, "listed_funded") == exactly(X="89.5", Y="0.5")
    assert "The Listed margins from 2038-01-01 to 2038-03-31 have no row for 2038-03." in made.working["warnings"]


def test_listed_members_are_not_weighted_without_margins_of_those_months(make_world):
    world = listed_fund_of_90(make_world)
    margins_on(world, {TODAY: {"X": 0, "Y": 100}})
    with pytest.raises(Refused, match="from 2038-01-01 to 2038-03-31, and there are none"):
        issue(world)


@pytest.mark.parametrize("by_worker", [True, False])
def test_a_monthly_determination_that_is_made_late_ignores_the_days_since(make_world, travel, by_worker):
    world = make_world("lch-fx", firms=FIRMS)
    stress(world)
    first = issue(world)
    go_to(travel, "2038-05-06")
    stress(world, times=2)  # the worker then prepares a draft
    if not by_worker:
        determinations.discard(world.administrator, world.service.determinations.get(state="draft"))
    preview = world.api(world.administrator).get(f"/api/v1/services/{world.service.pk}/sizing/").json()
    made = issue(world)
    assert (made.day, made.up_to, required(made)) == (date(2038, 5, 3), first.up_to, required(first))
    assert (made.prepared_by is None, preview["fund"]) == (by_worker, "176000000.00")
    assert millions(issue(world).fund) == 352  # the move allows an extra one


@pytest.mark.parametrize(("own_days", "fund", "listed"), [(None, 2255, 55), ("yes", 2530, 330)])
def test_rates_limbs_come_from_one_day_or_each_from_its_own_highest(make_world, own_days, fund, listed):
    world = rates_world(make_world, {"A": "swapclear", "X": "listed"}, own_highest_days=own_days)
    losses_on(world, {"2038-03-30": {"A": 2000}, "2038-03-31": {"A": 1500}})
    losses_on(world, {"2038-03-30": {"X": 50}, "2038-03-31": {"X": 300}}, "other_listed_stress")
    margins_on(world, {"2038-03-31": {"X": 1}})
    made = issue(world)
    assert (millions(made.fund), required(made), required(made, "listed_funded")) == (fund, {"A": 2200}, {"X": listed})
    assert made.working["steps"][1][0] == f"Limb 2 on 2038-03-{31 if own_days else 30}"


@pytest.mark.parametrize(("times", "fund", "swapclear", "listed"), [(1, 1000, 784, 196), (20, 6000, 4784, 1196)])
def test_the_rates_floor_and_cap_scale_all_but_the_tolerance(make_world, times, fund, swapclear, listed):
    world = rates_world(make_world, {"A": "swapclear", "X": "listed"}, tolerance="20000000")
    losses_on(world, {TODAY: {"A": 400 * times}})
    losses_on(world, {TODAY: {"X": 100 * times}}, "other_listed_stress")
    margins_on(world, {"2038-03-31": {"A": (0, 1), "X": (1, 0)}}, "margin,tolerance_used")
    made = issue(world)
    assert (millions(made.fund), required(made)) == (fund, {"A": swapclear + 20})
    assert required(made, "listed_funded") == {"X": listed}


def test_limb_1_is_divided_by_each_services_own_cover_and_listed_by_both_margins(make_world):
    world = rates_world(make_world, LISTED)
    for series, losses in (
        ("stress", [{"A": 1000}, {"A": 0}]),
        ("other_listed_stress", [{"X": 200}, {"X": 0}]),
        ("swapclear_stress", [{"A": 100}, {"A": 900}]),
        ("listed_stress", [{"Y": 100}, {"Y": 0}]),
    ):
        losses_on(world, dict(zip(("2038-03-30", "2038-03-31"), losses, strict=True)), series)
    margins_on(world, {"2038-03-31": {"X": (90, 140), "Y": (10, 60)}}, "margin,peak_margin")
    made = issue(world)
    assert (required(made), required(made, "listed_funded")) == ({"A": 990}, {"X": 264, "Y": 66})


def test_listed_minimums_come_off_swapclear(make_world):
    world = rates_world(make_world, {"A": "joint", "X": "listed"})
    losses_on(world, {TODAY: {"A": 1000}})
    margins_on(world, {"2038-03-31": {"A": 1, "X": 9}})
    made = issue(world)
    assert (required(made), required(made, "listed_funded")) == ({"A": 1092}, exactly(A="7.5", X="0.5"))


def test_the_listed_excess_is_taken_until_the_total_fits(make_world):
    world = rates_world(make_world, LISTED | {"Z": "listed"}, buffer="0", listed_minimum="18000000")
    losses_on(world, {TODAY: {"A": 1000}})
    losses_on(world, {TODAY: {"X": 100}}, "other_listed_stress")
    margins_on(world, {"2038-03-31": {"X": 80, "Y": 20, "Z": 0}})
    assert required(issue(world), "listed_funded") == exactly(X=64, Y=18, Z=18)


def test_swapclear_is_sized_over_sixty_days_and_shared_over_twenty(make_world):
    world = rates_world(
        make_world, dict.fromkeys("ABC", "swapclear"), swapclear_minimum="198000000", tolerance="60000000"
    )
    losses = {days_ago(world, n): {"A": 80, "B": 20, "C": 0} if n <= 20 else {"C": 1} for n in range(1, 60)}
    losses_on(world, losses | {days_ago(world, 60): {"C": 1000}, days_ago(world, 61): {"C": 5000}})
    use = {days_ago(world, n): {"A": (0, 8), "B": (0, 1), "C": (0, 1 if n <= 20 else 900)} for n in range(1, 22)}
    margins_on(world, use, "margin,tolerance_used")
    made = issue(world)
    # Of 1,100, C's minimum of 198 comes off 880 and 220 in one pass, and B stops at 198. Tolerance is 30, 15 and 15.
    assert (millions(made.fund), required(made)) == (1160, exactly(A="751.6", B=213, C=213))


def test_tolerance_has_a_lower_bound_and_a_new_swapclear_member_lowers_the_others(make_world):
    world = rates_world(
        make_world, dict.fromkeys("ABCN", "swapclear"), swapclear_minimum="10000000", tolerance="28000000"
    )
    set_member(world, "N", sizing_new=True, sizing_supplement=MILLION)
    stress(world, {"one": {"A": 500, "B": 500}, "two": {"C": 100}}, series="stress")
    margins_on(world, {TODAY: {"A": (0, 1), "B": (0, 1), "C": (0, 0)}}, "margin,tolerance_used")
    assert required(issue(world)) == exactly(A=495 + 10, B=495 + 10, C=99 + 4, N=11 + 4)


@pytest.mark.parametrize(("losses", "fund"), [((100, 10, 10), 100), ((30, 19, 18), 37), ((100, 90, 1), 170)])
def test_nasdaq_takes_the_largest_measure_and_adds_a_buffer_on_both_capitals(make_world, losses, fund):
    world = make_world("nasdaq", firms=FIRMS)
    configure(world, sizing_regulatory_capital="0")
    stress(world, {"one": dict(zip("ABC", losses, strict=True)), "two": {"C": 15}})
    margins(world, dict.fromkeys("ABC", 1))
    assert millions(issue(world).fund) == fund
    configure(world, sizing_buffer="10", sizing_risk_capital="10000000")
    base = fund - 3 * (fund == 170)
    assert millions(issue(world).fund) == base + Decimal(base + 20 + 3) / 10


@pytest.mark.parametrize(
    ("currency", "floor", "minimum", "junior", "buffers"),
    [("SEK", 50, "0.3", 115, (20, 20)), ("EUR", 5, "0.03", 25, (25, 50)), ("NOK", 10, "0.25", 20, (20, 20))],
)
def test_each_nasdaq_service_has_its_own_figures(make_world, currency, floor, minimum, junior, buffers):
    world = make_world("nasdaq", firms=FIRMS, currency=currency)
    configure(world, sizing_regulatory_capital="15000000")
    stress(world, {"one": {"A": 1, "B": 0, "C": 0}})
    margins(world, {"A": 1, "B": 0, "C": 0})
    made = issue(world)
    assert (required(made), required(made, "first")) == (
        exactly(A=floor, B=minimum, C=minimum),
        {CLEARING_HOUSE: junior},
    )
    for volatile, most in zip(("no", "yes"), buffers, strict=True):
        configure(world, sizing_volatile=volatile, sizing_buffer=f"{most}.01")
        with pytest.raises(Refused, match=f"at most {most}%"):
            issue(world)


def test_nasdaq_weights_halve_segregated_accounts_and_take_in_sponsored_participants(make_world):
    world = make_world("nasdaq", firms={code: f"Firm {code}" for code in "ABGS"})
    set_member(world, "G", sizing_exempt=True)
    set_member(world, "S", sizing_sponsor="B")
    losses_on(world, {"2038-03-31": {"A": 100}})
    figures = {
        "2037-12-31": {"A": (900, 0)},
        "2038-01-01": {"A": (80, 40), "G": (500, 0)},
        "2038-03-31": {"B": (10, 0), "S": (30, 0)},
    }
    margins_on(world, figures, "margin,segregated_margin")
    assert required(issue(world)) == exactly(A=60, B=40, G=0, S=0)


@pytest.mark.parametrize(("approved", "due"), [("2038-04-26", date(2038, 5, 3)), ("2038-04-28", date(2038, 5, 5))])
def test_nasdaq_members_always_have_five_business_days_notice(make_world, travel, approved, due):
    world = make_world("nasdaq", firms=FIRMS)
    stress(world)
    margins(world, dict.fromkeys("ABC", 1))
    assert issue(world).due == date(2038, 4, 8)
    go_to(travel, approved)
    watch()
    made = issue(world)
    assert (made.occasion, made.day, made.due) == ("monthly", date(2038, 5, 3), due)


def test_a_further_default_extends_the_lch_pause(make_world, travel):
    world = make_world("lch-fx", firms=FIRMS)
    stress(world)
    for code, day in (("A", TODAY), ("B", "2038-04-20")):
        go_to(travel, day)
        world.declare(code)
        world.record("completion")
    go_to(travel, "2038-05-20")
    with pytest.raises(Refused, match="through 20 May 2038"):
        issue(world)
    go_to(travel, "2038-05-21")
    assert required(issue(world)) == {"C": 70}
