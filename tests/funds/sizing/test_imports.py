"""Files of stress losses and margins: dates after today, and a second file for a stored date."""

from datetime import date

import pytest
from django.core.files.base import ContentFile
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from hypothesis import given
from hypothesis import strategies as st

from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from funds.engine.sizing.margins import Margin
from funds.engine.sizing.stress import summarise_stress
from funds.sizing import uploads as targets_of_sizing
from funds.sizing.domain import figures, merging, series
from funds.sizing.domain.calculation import calculate
from funds.sizing.services import days
from funds.uploads import services as uploads
from funds.uploads.domain import reports
from funds.uploads.targets import targets
from tests.dates import go_to
from tests.funds.sizing.helpers import EXAMPLE, FIRMS, MILLION, configure, margins, stress, upload

TODAY = date(2038, 3, 10)


def only(*members):
    return {name: {m: loss for m, loss in losses.items() if m in members} for name, losses in EXAMPLE.items()}


def worst(world):
    return {member: loss // MILLION for member, loss in series.stress_days(world.service, "stress")[-1].worst.items()}


def preview(done):
    return {table.name: [list(map(str, row[1:])) for row in table.rows()] for table in reports.tables(done.report)}


def previewed(world, user, text, **options):
    content = ContentFile(f"date,scenario,member,loss\n{text}".encode(), "stress.csv")
    begun = uploads.start(user, targets()["stress"], world.service, content, {k: [v] for k, v in options.items()})
    world.work()
    begun.refresh_from_db()
    return begun


def confirmed(world, begun):
    uploads.confirm(begun.user, begun)
    world.work()
    begun.refresh_from_db()
    return begun.state


@pytest.fixture
def repo(make_world, travel):
    go_to(travel, TODAY)
    return make_world("lch-repo", firms=FIRMS)


@pytest.mark.parametrize("day", ["2038-03-11", "2072-03-10"])
def test_a_row_dated_after_today_refuses_the_whole_file(fx, day):
    rows = [(TODAY, "one", "A", 1), (day, "one", "A", 9), (day, "one", "B", 9)]
    with pytest.raises(Invalid, match=r"row 3, column date: 1. Mar 20.. is after today \(also in 1 more row\)"):
        upload(fx, "stress", "date,scenario,member,loss", rows)
    with pytest.raises(Refused, match="after today"):
        days.store_rows(fx.administrator, fx.service, "stress", [(date.fromisoformat(day), "one", "A", 1)])
    assert not fx.service.series_days.exists()


def test_margins_dated_after_today_are_refused_through_the_api(repo):
    api, file = repo.api(repo.administrator), SimpleUploadedFile("m.csv", b"date,member,margin\n2072-03-10,A,5\n")
    pk = api.post(f"/api/v1/upload/margins/{repo.service.pk}/", {"file": file}, format="multipart").json()["id"]
    repo.work()
    found = api.get(f"/api/v1/uploads/{pk}/").json()
    assert found["state"] == "refused"
    assert found["problems"] == [{"row": 2, "column": "date", "cause": "10 Mar 2072 is after today; correct the date"}]


def test_today_is_the_services_own(fx):
    configure(fx, time_zone="Pacific/Kiritimati")  # where noon in Greenwich is already the next day
    assert stress(fx, day="2038-03-11").state == "stored"


def test_a_second_file_of_other_members_is_merged_within_each_scenario(fx):
    stress(fx, only("A"))
    second = stress(fx, only("B", "C"))
    sized = calculate(fx.service)
    assert (sized.determination.cover_2, sized.requirements[0].amount) == (160 * MILLION, 91_667_000_00)
    assert second.report["summary"] == (
        "The file holds stress losses. Dates to add: 0. To merge: 1. Figures added: 4. Replaced: 0. Kept: 2."
    )
    assert preview(second) == {"dates": [["Merged", "4", "0", "0", "2", "100,000,000.00 USD", "160,000,000.00 USD"]]}
    assert second.result == "Stored stress losses for 10 Mar 2038, merged with what was stored."


def test_a_scenario_that_decided_nothing_before_can_decide_after_a_merge(fx):
    stress(fx, {"one": {"A": 100}, "two": {"A": 90}})
    stress(fx, {"one": {"B": 1}, "two": {"B": 80}})
    assert calculate(fx.service).determination.cover_2 == 170 * MILLION


def test_other_scenarios_are_added_and_a_corrected_figure_takes_the_stored_ones_place(fx):
    stress(fx)
    second = stress(fx, {"one": {"A": 10, "B": 60}, "three": {"C": 7}})
    assert worst(fx) == {"A": 20, "B": 90, "C": 7}
    assert preview(second) == {
        "dates": [["Merged", "1", "1", "1", "4", "160,000,000.00 USD", "110,000,000.00 USD"]],
        "replaced": [["one", "A", "100,000,000.00 USD", "10,000,000.00 USD"]],
    }


def test_the_same_file_twice_changes_nothing(fx):
    stress(fx)
    stored = fx.service.series_days.get()
    assert preview(stress(fx))["dates"][0][:5] == ["Unchanged", "0", "0", "6", "0"]
    assert fx.service.series_days.get() == stored


def test_the_user_may_replace_a_date_whole_and_is_told_whose_figures_go(fx):
    stress(fx, day="2038-03-09")
    stress(fx)
    client, file = (
        fx.client(fx.administrator),
        SimpleUploadedFile("s.csv", b"date,scenario,member,loss\n2038-03-10,one,B,5m\n"),
    )
    page = client.post(reverse("upload", args=["stress", fx.service.pk]), {"file": file, "replace": "on"}).url
    fx.work()
    text = client.get(page).text
    assert "Replaced: 1. Removed: 5." in text and "will be removed, for: A, B, C." in text
    client.post(f"{page}confirm/")
    fx.work()
    assert worst(fx) == {"B": 5} and series.spans(fx.service)["stress"][0] == 2


def test_a_stored_scenario_under_another_spelling_is_refused_unless_the_date_is_replaced(fx):
    stress(fx, {"Rates up": {"A": 900, "B": 60}})
    for losses in ({"A": 90, "B": 60}, {"C": 1}):
        with pytest.raises(Invalid, match="'rates  UP' looks like the stored scenario 'Rates up'"):
            stress(fx, {"rates  UP": losses})
    stress(fx, {"rates up": {"A": 90, "B": 60}}, replace=True)
    assert worst(fx) == {"A": 90, "B": 60}


def test_other_members_under_other_scenarios_are_warned_of(fx):
    stress(fx, {"one": {"A": 100}})
    assert any("none of the stored scenarios" in each for each in stress(fx, {"1": {"B": 60}}).report["warnings"])


def test_a_file_of_strangers_erases_nothing(fx):
    stress(fx)
    with pytest.raises(Invalid, match="no row for a member"):
        stress(fx, {"one": {"Z": 1}}, strangers="on", replace=True)
    assert worst(fx) == {"A": 100, "B": 90, "C": 2}


def test_margins_are_merged_by_member_and_by_column(repo):
    upload(repo, "margins", "date,member,margin,tolerance_used", [(TODAY, "A", 10, 3), (TODAY, "B", 20, 4)])
    upload(repo, "margins", "date,member,margin,peak_margin", [(TODAY, "A", 10, 15), (TODAY, "C", 30, "")])
    upload(repo, "margins", "date,member,margin,tolerance_used", [(TODAY, "B", 25, "")])
    [day] = series.margin_days(repo.service, TODAY)
    assert day.members == {
        "A": Margin(10_00, 15_00, 0, 3_00),
        "B": Margin(25_00, 25_00, 0, 4_00),
        "C": Margin(30_00, 30_00, 0, 0),
    }
    assert day.without_tolerance == {"C"}


def test_a_merge_may_not_leave_a_segregated_margin_above_the_margin(repo):
    upload(repo, "margins", "date,member,margin,segregated_margin", [(TODAY, "A", 10, 8)])
    with pytest.raises(Invalid, match="A's segregated margin on 2038-03-10 is above its margin"):
        upload(repo, "margins", "date,member,margin", [(TODAY, "A", 5)])


@pytest.mark.parametrize("options", [{}, {"replace": "on"}])
def test_a_preview_that_another_upload_has_overtaken_is_shown_again(fx, options):
    first = previewed(fx, fx.administrator, "2038-03-10,one,A,100m")
    second = previewed(fx, fx.second_administrator, "2038-03-10,one,B,60m", **options)
    assert (confirmed(fx, first), confirmed(fx, second), worst(fx)) == ("stored", "ready", {"A": 100})
    assert ("Removed: 1." if options else "Kept: 1.") in second.report["summary"]
    assert (confirmed(fx, second), worst(fx)) == ("stored", {"B": 60} if options else {"A": 100, "B": 60})


def test_an_import_that_slips_in_just_before_the_lock_is_not_lost(fx, monkeypatch):
    waiting, may_upload = previewed(fx, fx.administrator, "2038-03-10,one,A,100m"), targets_of_sizing.Stress.may_upload
    uploads.confirm(fx.administrator, waiting)
    asked = []

    def second_time_slip_in(target, user, scope):
        asked.append(user)
        if len(asked) == 2:  # the first was before the file was read, and this one is under the lock
            days.store_rows(fx.second_administrator, scope, "stress", [(TODAY, "one", "B", 60 * MILLION)])
        return may_upload(target, user, scope)

    monkeypatch.setattr(targets_of_sizing.Stress, "may_upload", second_time_slip_in)
    fx.work()
    waiting.refresh_from_db()
    assert (waiting.state, worst(fx)) == ("ready", {"B": 60})
    assert (confirmed(fx, waiting), worst(fx)) == ("stored", {"A": 100, "B": 60})


def test_an_outdated_import_is_never_stored(fx):
    losses = days.series_named(fx.service, "stress")
    planned = merging.plan(fx.service, losses, {TODAY: {"one": {"A": 1}}})
    stress(fx, only("B"))
    with pytest.raises(Refused, match="just changed these dates"):
        days.store(fx.administrator, planned)


def test_a_date_stored_as_a_summary_is_repeated_or_replaced_but_not_merged_with(fx):
    def as_released():
        stress(fx, only("A", "B"), replace=True)
        fx.service.series_days.update(figures=None)

    as_released()
    with pytest.raises(Invalid, match="Only a summary of 10 Mar 2038 is stored"):
        stress(fx, only("C"))
    stress(fx)
    assert worst(fx) == {"A": 100, "B": 90, "C": 2}
    as_released()
    assert "will be removed, for: A, B." in " ".join(stress(fx, only("C"), replace=True).report["warnings"])
    assert worst(fx) == {"C": 2}


def test_margins_stored_as_a_summary_are_merged_with(repo):
    summary = {"date": str(TODAY), "members": {"A": ["1000", "1000", "0", "300"], "B": ["2000", "2500", "0", "0"]}}
    repo.service.series_days.create(series="margins", date=TODAY, summary=summary, first_imported_at=clock.now())
    margins(repo, {"A": 1, "C": 3})
    assert series.margin_days(repo.service, TODAY)[0].members == {
        "A": Margin(MILLION, MILLION, 0, 300),
        "B": Margin(2000, 2500, 0, 0),
        "C": Margin(3 * MILLION, 3 * MILLION, 0, 0),
    }


LOSSES = st.dictionaries(
    st.tuples(st.sampled_from("wxyz"), st.sampled_from("ABCDEFGHIJ")), st.integers(-5, 10**18), min_size=1
)


@pytest.mark.one_database
def test_any_files_merged_equal_one_file_of_them_all(fx):
    def rows(losses):
        return [(TODAY, *place, loss) for place, loss in losses.items()]

    @given(st.lists(LOSSES, min_size=2, max_size=3))
    def check(files):
        for index, each in enumerate(files):
            days.store_rows(fx.administrator, fx.service, "stress", rows(each), replace=not index)
        together = rows({place: loss for each in files for place, loss in each.items()})
        assert series.stress_days(fx.service, "stress") == list(summarise_stress(together))
        losses = days.series_named(fx.service, "stress")
        assert sorted(figures.as_rows(losses, TODAY, figures.of(losses, fx.service.series_days.get()))) == sorted(
            together
        )

    check()
