"""Nothing that an app adds can be lost without the site refusing to start, or the check that needs it raising."""

import pkgutil
import sys
from importlib import import_module

import pytest
from django.apps import apps
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.management import call_command

from auctions.core.extension_points import Trades
from dmpsite import extension_points
from dmpsite.accounts.access import why_user_is_barred
from dmpsite.accounts.roles_interface import Roles
from dmpsite.db import files
from dmpsite.extension_points import SiteExtension, register
from dmpsite.work import jobs
from funds.core import access
from funds.core.domain.auctions_interface import Auctions
from funds.core.extension_points import FundsExtension
from funds.core.services import approvals, declarations, events
from funds.core.views.frames import default_frame, service_frame
from funds.recovery.domain.sizing_interface import FundSizing
from funds.uploads.targets import Target, targets


@pytest.fixture
def registered(monkeypatch):
    copy = dict(extension_points._registered)
    monkeypatch.setattr(extension_points, "_registered", copy)
    return copy


def finish_starting():
    apps.get_app_config("web").ready()


def named_subclasses(base):
    for child in base.__subclasses__():
        if "name" in vars(child) and not child.__module__.startswith("tests."):
            yield child
        yield from named_subclasses(child)


@pytest.mark.parametrize(("base", "registry"), [(approvals.Kind, approvals.kinds), (Target, targets)])
def test_every_kind_and_upload_in_the_source_is_registered_under_a_name_of_its_own(base, registry):
    for package in map(import_module, ("funds", "auctions")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
    assert set(named_subclasses(base)) == {type(each) for each in registry().values()}


def test_no_two_apps_name_the_same_job_and_pages_follow_only_jobs_that_exist():
    assert sorted(SiteExtension.collect(lambda app: app.job_handlers)) == sorted(jobs.handlers())
    assert set(SiteExtension.collect(lambda app: app.wakes_for_jobs)) <= jobs.handlers().keys()


@pytest.mark.parametrize(("base", "name"), [(FundsExtension, "void_blocker"), (SiteExtension, "void_blockers")])
def test_an_override_of_nothing_is_refused(registered, base, name):
    with pytest.raises(ImproperlyConfigured, match=name):
        register("funds.recovery", type("Extension", (base,), {name: lambda self, default: ["No."]}))


@pytest.mark.parametrize("app", settings.PROJECT_APPS)
def test_the_site_does_not_start_without_an_apps_extension(monkeypatch, registered, app):
    monkeypatch.setitem(sys.modules, f"{app}.extension", None)
    with pytest.raises(ImportError, match=app):
        finish_starting()


@pytest.mark.parametrize("interface", [Roles, Auctions, FundSizing, Trades])
@pytest.mark.parametrize("count", [0, 2])
def test_the_site_starts_only_with_one_provider_of_each_interface(monkeypatch, registered, interface, count):
    provider = type(interface.provider())
    (app,) = (each for each in registered.values() if provider in each.provides)
    monkeypatch.setattr(type(app), "provides", [provider] * count)
    with pytest.raises(ImproperlyConfigured, match=f"{interface.__name__}, but {count}"):
        finish_starting()


def test_the_site_does_not_start_with_a_provider_that_lacks_a_method(monkeypatch, registered):
    monkeypatch.setattr(type(registered["auctions.core"]), "provides", [type("Idle", (Auctions,), {})])
    with pytest.raises(TypeError, match="seat_blockers"):
        finish_starting()


def test_no_safety_check_passes_once_a_registration_is_lost(world, registered, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    world.declare()
    world.record("market", result="-1.00")
    default, path = world.default, default_storage.save("packs/kept.csv", ContentFile(b"kept"))
    newcomer = world.person("Newcomer", "manager")
    del registered["auctions.core"]
    for check in (
        lambda: declarations.propose_voiding(world.manager, default, "A mistake"),
        lambda: declarations.give_seats(world.manager, default, [newcomer.pk]),
        lambda: events.completion_blockers(default),
        lambda: events.propose_correction(world.manager, default.events.last(), None, "A mistake"),
        lambda: why_user_is_barred(world.trader),
        lambda: files._settle(path),
        lambda: call_command("verify_audit"),
    ):
        with pytest.raises(ImproperlyConfigured, match=r"auctions\.core"):
            check()
    assert default_storage.exists(path)


def test_the_tabs_of_all_apps_come_in_their_order(world):
    world.declare()
    reader = access.access_to_default(world.manager, world.default)
    assert ", ".join(tab.label for tab in default_frame(reader)["tabs"]()).endswith(
        "Lines, DMG, Trades, Recovery, Cash, Clients, Period, Statements, What if, Report, Audit"
    )
    assert ", ".join(tab.label for tab in service_frame(reader)["tabs"]()) == (
        "Overview, Fund, Sizing, Interest, Cash, Mid-price auctions, What if, Agents, Drills, Simulations"
    )
