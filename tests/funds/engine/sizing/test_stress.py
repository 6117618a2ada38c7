import json
import random
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine.sizing.margins import MarginDay, summarise_margins
from funds.engine.sizing.settings import SizingError
from funds.engine.sizing.stress import SECOND_AND_THIRD, SPARE, TWO_BIGGEST, StressDay, summarise_stress

DAY = date(2027, 3, 1)


def random_rows(chance, scenarios, members, top):
    return [(DAY, f"s{s}", f"m{m}", chance.randint(-top // 4, top)) for s in range(scenarios) for m in range(members)]


@given(st.integers(0, 10**6), st.integers(1, 25), st.integers(1, 10), st.sampled_from([4, 1000]))
def test_leaving_members_out_of_a_stored_summary_equals_starting_again(seed, scenarios, members, top):
    chance = random.Random(seed)
    rows = random_rows(chance, scenarios, members, top)
    (day,) = summarise_stress(rows)
    assert summarise_stress(chance.sample(rows, len(rows))) == (day,)
    stored = StressDay.from_json(json.loads(json.dumps(day.to_json())))
    for _ in range(20):
        gone = chance.sample(sorted(day.worst), chance.randint(0, min(SPARE, members)))
        losses = {}
        for _, scenario, member, loss in rows:
            losses.setdefault(scenario, []).append(0 if member in gone else max(0, loss))
        for ranks in (TWO_BIGGEST, SECOND_AND_THIRD):
            expected = max(sum(sorted(each, reverse=True)[ranks]) for each in losses.values())
            assert stored.peak(ranks, gone).amount == expected


def test_a_summary_keeps_few_of_the_rows():
    (day,) = summarise_stress(random_rows(random.Random(1), 250, 120, 10**10))
    assert len(json.dumps(day.to_json())) < 10_000


def test_leaving_out_more_than_the_summary_allows_is_refused_and_can_be_done_at_import():
    rows = [(DAY, "s", name, 100 - rank) for rank, name in enumerate("ABCDEFGH")]
    assert summarise_stress(rows)[0].peak(left_out=set("ABCD")).amount == 96 + 95
    with pytest.raises(SizingError, match="again without A, B, C, D, E"):
        summarise_stress(rows)[0].peak(left_out=set("ABCDE"))
    assert summarise_stress(rows, set("ABCDE"))[0].peak().members == (("F", 95), ("G", 94))


def test_a_repeated_loss_is_refused():
    with pytest.raises(SizingError, match="A has two stress losses"):
        summarise_stress([(DAY, "s", "A", 1), (DAY, "s", "A", 1)])


@pytest.mark.parametrize("other", ["UP", "up.", "\uff55\uff50"])
def test_one_scenario_under_two_spellings_is_refused(other):
    with pytest.raises(SizingError, match="look like one scenario"):
        summarise_stress([(DAY, "up", "A", 1), (DAY, other, "B", 1)])
    assert summarise_stress([(DAY, "up", "A", 1), (DAY, other, "A", 2)])[0].peak().amount == 2


def test_margins_survive_json_and_default_their_peak():
    (day,) = summarise_margins([(DAY, "A", 10**20 + 1, None, None, 3)])
    assert MarginDay.from_json(json.loads(json.dumps(day.to_json()))).members["A"] == (10**20 + 1, 10**20 + 1, 0, 3)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [([(1, 1, 0, 0)] * 2, "two rows"), ([(-1, 1, 0, 0)], "below zero"), ([(1, 1, 2, 0)], "segregated margin")],
)
def test_bad_margins(rows, cause):
    with pytest.raises(SizingError, match=cause):
        summarise_margins([(DAY, "A", *figures) for figures in rows])
