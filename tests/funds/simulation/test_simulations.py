import io
import json
import zipfile
from datetime import date
from itertools import product

import pytest
from django.urls import reverse

from dmpsite.db import clock
from dmpsite.notices.models import Notice
from dmpsite.work import jobs, runner
from dmpsite.work.models import Job
from funds.core import access
from funds.core.services import declarations
from funds.engine import RULEBOOKS, UnbalancedError, parse_scenario
from funds.engine.simulation import Auctions, Uniform, running, simulate
from funds.engine.sizing.stress import summarise_stress
from funds.simulation import access as reading
from funds.simulation.domain import stored
from funds.simulation.models import Simulation
from funds.simulation.services import batches
from funds.simulation.services import simulations as simulation_services
from funds.whatif.models import Sandbox
from tests.funds.whatif.live import live_state


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(running, "MOST_BATCH_RUNS", 5)


def start(world, user=None, runs=100):
    loss = Uniform(0, 900_00)
    return simulation_services.start(
        user or world.manager, world.service, loss, Auctions(2), runs=runs, seed=4, two_member_percent=30
    )


def report(world, simulation):
    return reading.simulation_access_or_404(world.manager, simulation.pk).report()


def alone(simulation):
    return simulate(stored.load_model(Simulation.objects.get(pk=simulation.pk).model), simulation.runs, simulation.seed)


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_a_simulation_goes_from_its_form_to_a_sandbox_and_touches_nothing_live(make_world, rulebook):
    world = make_world(rulebook)
    before, client = live_state(world), world.client(world.manager)
    url = reverse("new_simulation", args=[world.service.pk])
    form = {name: field.initial or "" for name, field in client.get(url).context["form"].fields.items()}
    client.post(url, form | {"low": "0", "high": "900", "runs": "30", "two_member_percent": "100"})
    simulation = Simulation.objects.get()
    assert b"0 of 30 runs are done" in client.get(simulation.get_absolute_url()).content
    assert runner.run_ready(jobs.URGENT, jobs.BULK) == 0
    assert runner.run_ready(jobs.SIMULATION) == 6
    assert report(world, simulation) == alone(simulation)
    assert b"Model output: tail charge" in client.get(simulation.get_absolute_url()).content

    run = reverse("simulation_run", args=[simulation.pk])
    assert b"from 1 to 30" in client.get(run, {"number": 31}).content
    number, loss = next(iter(report(world, simulation).worst.items()))
    parts = [part for part, _, _ in client.get(run, {"number": number}).context["parts"]]
    files = [json.loads(client.get(run, {"number": number, "download": part}).content) for part in parts]
    assert -sum(event.result for file in files for event in parse_scenario(file).events) == loss
    opened = client.post(f"{run}?number={number}", {"part": parts[-1]}, follow=True)
    assert opened.status_code == 200 and Sandbox.objects.get().scenario == files[-1]
    assert live_state(world) == before


def test_batches_that_run_twice_late_or_at_once_are_each_counted_once(world, monkeypatch):
    simulation = start(world)
    assert Job.objects.filter(queue=jobs.SIMULATION).count() == batches.LANES
    add, rivals = batches.Tally.add, [3, 7]

    def add_while_a_rival_counts(tally, batch):
        if rivals:
            batches.work_on(simulation.pk, rivals.pop())
        add(tally, batch)

    monkeypatch.setattr(batches.Tally, "add", add_while_a_rival_counts)
    for index in (3, 19, 3, 17, 0, 0):
        batches.work_on(simulation.pk, index)
    simulation.refresh_from_db()
    assert simulation.runs_done == 20
    world.work()
    assert report(world, simulation) == alone(simulation)


def test_cancelling_stops_the_work_and_gives_no_figures(world):
    simulation, api = start(world), world.api(world.approver)
    batches.work_on(simulation.pk, 0)
    cancel = reverse("api_cancel_simulation", args=[simulation.pk])
    assert world.api(world.auditor).post(cancel).status_code == 403
    assert api.post(cancel).status_code == 200
    world.work()
    seen = api.get(reverse("api_simulation", args=[simulation.pk])).data
    assert (seen["simulation"]["state"], seen["simulation"]["runs_done"], seen["report"]) == ("cancelled", 5, None)
    assert api.post(cancel).status_code == 409
    assert api.post(reverse("api_share_simulation", args=[simulation.pk]), {"shared": True}).status_code == 409
    assert api.delete(reverse("api_simulation", args=[simulation.pk])).status_code == 204


def test_a_run_that_the_engine_refuses_ends_the_simulation(world, monkeypatch):
    def refuse(*arguments):
        raise UnbalancedError

    simulation = start(world)
    monkeypatch.setattr(batches, "run_batch", refuse)
    world.work()
    assert b"The engine refused" in world.client(world.manager).get(simulation.get_absolute_url()).content
    assert not Job.objects.filter(done_at=None, queue=jobs.SIMULATION).exists()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"loss": "uniform:0:1", "runs": 1_000_001}, "1,000,000"),
        ({"loss": "uniform:2:1"}, "lowest loss"),
        ({"loss": "uniform:0:1", "seed": 2**63}, "seed"),
        ({"loss": "uniform:0:1", "auctions": {"count": 51}}, "auctions"),
        ({"loss": "uniform:0:1", "two_member_percent": 101}, "two-member"),
        ({"stress": {}}, "no stress losses"),
        ({"stress": {"days": -1}}, "days"),
        ({}, "either"),
    ],
)
def test_a_bad_request_is_refused_at_once(world, body, cause):
    response = world.api(world.manager).post(reverse("api_simulations", args=[world.service.pk]), {"runs": 5} | body)
    assert response.status_code == 400 and cause in response.data["detail"]
    assert not Simulation.objects.exists() and not Job.objects.filter(queue=jobs.SIMULATION).exists()


def test_it_draws_from_the_latest_stored_stress_losses(world):
    rows = [(date(2026, 1, day), "up", id, 50_00 * day * (id == "A")) for day in (2, 5) for id in "AB"]
    # Limb 1 already holds the losses on SwapClear alone, which must not count twice.
    for series, day in product(("stress", "swapclear_stress"), summarise_stress(rows)):
        world.service.series_days.create(
            series=series, date=day.date, summary=day.to_json(), first_imported_at=clock.now()
        )
    api = world.api(world.manager)
    body = {"stress": {"days": 1, "largest": True}, "runs": 5}
    pk = api.post(reverse("api_simulations", args=[world.service.pk]), body).data["simulation"]["id"]
    world.work()
    members = api.get(reverse("api_simulation", args=[pk])).data["report"]["members"]
    assert {id: x["mean"] for id, x in members.items()} == dict.fromkeys("BCDX", "35.00")


def everything_served(world, user, simulation):
    client, api, pk = world.client(user), world.api(user), simulation.pk
    responses = [
        client.get(reverse("simulation", args=[pk])),
        client.get(reverse("simulation", args=[pk]), {"export": "tail.csv"}),
        client.get(reverse("simulation_workbook", args=[pk])),
        api.get(reverse("api_simulation", args=[pk])),
        client.get(reverse("simulation", args=[pk]), {"export": "layers.csv"}),
        client.get(reverse("simulation_run", args=[pk]), {"number": 1, "download": 1}),
        api.get(reverse("api_simulation_run", args=[pk, 1])),
        api.post(reverse("api_run_sandboxes", args=[pk, 1]), {}),
    ]
    bodies = [b"".join(response) for response in responses]
    if responses[2].status_code == 200:
        book = zipfile.ZipFile(io.BytesIO(bodies[2]))
        bodies[2] = b"".join(map(book.read, book.namelist()))
    return [response.status_code for response in responses], bodies


def test_a_member_sees_only_its_own_figures_and_only_while_they_are_shared(world):
    simulation, member = start(world), world.person("Risk officer", access.RISK, "A")
    world.work()
    assert set(everything_served(world, member, simulation)[0]) == {404}
    sharing = reverse("share_simulation", args=[simulation.pk])
    assert world.client(world.auditor).post(sharing, {"shared": "yes"}).status_code == 403
    for _ in range(2):
        world.client(world.manager).post(sharing, {"shared": "yes"})
    assert Notice.objects.filter(user=member).count() == 1

    statuses, bodies = everything_served(world, member, simulation)
    assert statuses == [200] * 4 + [404] * 4
    assert all(b"Aardvark" in body for body in bodies[:3])
    assert not any(name in body for body in bodies for name in (b"Bittern", b"Capybara", b"Dormouse", b"Xerus"))
    own, whole = json.loads(bodies[3])["report"], json.loads(everything_served(world, world.auditor, simulation)[1][3])
    assert own["members"] == {"A": whole["report"]["members"]["A"]} and not own["layers"] and not own["worst_runs"]
    assert world.client(member).post(sharing, {"shared": "no"}).status_code == 403
    assert world.api(member).delete(reverse("api_simulation", args=[simulation.pk])).status_code == 403
    for user in (world.trader, world.administrator):
        assert set(everything_served(world, user, simulation)[0]) == {404}

    world.client(world.manager).post(sharing, {"shared": "no"})
    assert set(everything_served(world, member, simulation)[0]) == {404}


def test_a_seat_that_hides_balances_hides_the_simulations_that_its_holder_ran_before(make_world):
    world = make_world("otc-clear")
    seated = world.person("Third manager", access.MANAGER)
    simulation = start(world, seated, runs=5)
    declarations.give_seats(world.manager, world.declare(), [seated.pk])
    simulation_services.share(world.manager, simulation, True)
    assert set(everything_served(world, seated, simulation)[0]) == {404}
    assert world.client(seated).get(reverse("new_simulation", args=[world.service.pk])).status_code == 404


def test_the_headline_gives_staff_the_layers_and_a_member_its_own_charge(world):
    """The defaulter's 100 and the clearing house's 10 leave 60 for four survivors."""
    simulation = simulation_services.start(world.manager, world.service, Uniform(170_00, 170_00), None, runs=10, seed=1)
    world.work()
    simulation_services.share(world.manager, simulation, True)
    staff, member = (
        [str(value) for _, value in world.client(user).get(simulation.get_absolute_url()).context["stats"]]
        for user in (world.manager, world.bidders["A"])
    )
    assert staff == ["10", "100.00%", "0.00%", "0.00%"]
    assert member == ["100.00%", "15.00 GBP", "15.00 GBP"]
