"""Starting, sharing and ending simulations. They write no table but their own, the audit log, notices and jobs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused, as_sentence
from dmpsite.notices.services import notify
from funds.core import access as funds_access
from funds.core.domain.calendars import local_day
from funds.core.models import Service
from funds.engine import parse_scenario
from funds.engine.simulation import Auctions, Model, ModelError, Stress, run_documents
from funds.engine.simulation.losses import Distribution, added_by_date, require_whole
from funds.engine.simulation.running import batch_size, check_request
from funds.simulation import access
from funds.simulation.domain import stored
from funds.simulation.models import Simulation
from funds.simulation.services import batches
from funds.sizing.domain import series
from funds.sizing.domain import terms as sizing_terms
from funds.whatif import services as sandboxes
from funds.whatif.models import Sandbox

MOST_STRESS_DAYS = 1_000


@dataclass(frozen=True)
class StressTerms:
    days: int = 250  # the latest so many
    largest: bool = False
    scale_percent: int = 100


@contextmanager
def refusing_bad_models() -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise Invalid(as_sentence(error.cause), field=error.field) from None


def _stress_series(service: Service) -> list[str]:
    """Return the names of the stored stress series that together count each loss once."""
    used, stored_names = sizing_terms.method(service).series, series.spans(service)
    return [each.name for each in used if each.kind == "stress" and not each.part_of and each.name in stored_names]


def has_stress(service: Service) -> bool:
    return bool(_stress_series(service))


def _stress(service: Service, terms: StressTerms, members: set[str]) -> Stress:
    require_whole("days", "the number of days", terms.days, 1, MOST_STRESS_DAYS)
    names = _stress_series(service)
    today = local_day(service)
    days = added_by_date(*(series.stress_days(service, name, today, terms.days) for name in names))[-terms.days :]
    return Stress.from_days(days, members, largest=terms.largest, scale_percent=terms.scale_percent)


def start(
    user: User,
    service: Service,
    loss: Distribution | StressTerms,
    auctions: Auctions | None,
    *,
    runs: int,
    seed: int,
    two_member_percent: int = 0,
    name: str = "",
) -> Simulation:
    with refusing_bad_models():
        check_request(runs, seed)
        with transaction.atomic():
            document = sandboxes.service_today(user, service)
        scenario = parse_scenario(document)
        drawn = _stress(service, loss, {m.id for m in scenario.members}) if isinstance(loss, StressTerms) else loss
        model = Model(scenario, drawn, auctions, two_member_percent)
    size = batch_size(model)
    with transaction.atomic():
        simulation = Simulation.objects.create(
            service=service,
            owner=user,
            name=name or f"{runs:,} defaults, {'stress' if isinstance(drawn, Stress) else drawn.name} losses",
            currency=service.currency,
            model=stored.store_model(model, document),
            assumptions=stored.in_words(model),
            runs=runs,
            seed=seed,
            batch_size=size,
            awaited=batches.first_batches(runs, size),
            created_at=clock.now(),
        )
        log.record(user, "simulation.started", f"Started simulation {simulation.pk} of {runs:,} runs", simulation)
        for index in simulation.awaited:
            batches.enqueue(simulation.pk, index)
    return simulation


@transaction.atomic
def cancel(user: User, simulation: Simulation) -> None:
    access.simulation_access_or_404(user, simulation.pk).require_ender()
    running = Simulation.objects.filter(pk=simulation.pk, state=Simulation.State.RUNNING)
    if not running.update(state=Simulation.State.CANCELLED, tally=None, ended_at=clock.now()):
        raise Refused("The simulation has already ended.")
    log.record(user, "simulation.cancelled", f"Cancelled simulation {simulation.pk}", simulation)


@transaction.atomic
def delete(user: User, simulation: Simulation) -> None:
    access.simulation_access_or_404(user, simulation.pk).require_ender()
    log.record(user, "simulation.deleted", f"Deleted simulation {simulation.pk}", simulation)
    Simulation.objects.filter(pk=simulation.pk).only("pk").delete()


@transaction.atomic
def share(user: User, simulation: Simulation, shared: bool) -> None:
    access.simulation_access_or_404(user, simulation.pk).require_sharer()
    finished = Simulation.objects.filter(pk=simulation.pk, state=Simulation.State.FINISHED)
    if not finished.exists():
        raise Refused("Only a finished simulation can be shared.")
    if not finished.exclude(is_shared=shared).update(is_shared=shared):
        return
    action, words = ("shared", "Shared") if shared else ("unshared", "Stopped sharing")
    log.record(user, f"simulation.{action}", f"{words} simulation {simulation.pk} with members", simulation)
    if shared:
        readers = funds_access.role_holders(simulation.service, funds_access.BIDDER, funds_access.RISK)
        notify(
            readers.filter(is_robot=False, firm__is_agent=False),
            f"A simulation of {simulation.service} has been shared",
            "It shows what your firm might be charged under the stated assumptions. It is model output, not a charge.",
            simulation.get_absolute_url(),
            service_id=simulation.service_id,
        )


def scenarios_of_run(user: User, simulation: Simulation, number: int) -> list[dict[str, Any]]:
    """Return one run's scenario files, drawn again from the seed, since no run is stored."""
    access.simulation_access_or_404(user, simulation.pk).require_all()
    with refusing_bad_models():
        require_whole("run", "the run's number", number, 1, simulation.runs)
        return run_documents(stored.load_model(simulation.model), simulation.seed, number)


def open_run(user: User, simulation: Simulation, number: int, part: int = 1) -> Sandbox:
    documents = scenarios_of_run(user, simulation, number)
    if not 1 <= part <= len(documents):
        raise Invalid(f"Run {number} has no part {part}: it has {len(documents)}.", field="part")
    document = documents[part - 1]
    source = f"Model output: run {number} of “{simulation.name}”"
    return sandboxes.create(user, simulation.service, document["title"], source, document)
