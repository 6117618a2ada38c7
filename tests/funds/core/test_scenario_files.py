"""Export from a default, and import as a drill."""

import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from funds.core.domain import ledger
from funds.core.models import Default
from funds.core.services import allocations, imports
from funds.engine import allocate, load_scenario, result_document


def upload(world, content):
    return world.client(world.manager).post("/defaults/import/", {"file": SimpleUploadedFile("scenario.json", content)})


@pytest.mark.parametrize("name", sorted(imports.examples()))
def test_an_imported_example_is_allocated_as_the_command_does_and_exports_again(world, name):
    content, before = imports.examples()[name].read_bytes(), ledger.available(world.service)
    assert upload(world, content).status_code == 302
    world.work()
    drill, wanted = Default.objects.get(), result_document(allocate(load_scenario(content)))
    stored = allocations.stored_result(drill)
    assert stored == {key: wanted[key] for key in stored}
    assert drill.is_drill and ledger.available(world.service) == before

    exported = world.client(world.manager).get(f"/defaults/{drill.pk}/scenario.json").content
    assert result_document(allocate(load_scenario(exported))) == wanted
    pages = [f"/defaults/{drill.pk}/{tab}" for tab in ("", "timeline/", "waterfall/", "lines/")]
    for url in pages + [event.get_absolute_url() for event in drill.events.all()]:
        assert "No real default has happened" in world.client(world.manager).get(url).text


def test_an_import_is_seen_only_by_its_importer(world):
    upload(world, next(iter(imports.examples().values())).read_bytes())
    url = Default.objects.get().get_absolute_url()
    assert [world.client(user).get(url).status_code for user in (world.approver, world.auditor)] == [404, 404]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"not json", "JSON"), (b"[]", "object"), (json.dumps({"format": 1, "rulebook": "cme"}).encode(), "rulebook")],
)
def test_a_bad_file_names_its_cause_and_stores_nothing(world, content, cause):
    response = upload(world, content)
    assert cause in response.context["form"].errors["file"][0]
    assert not Default.objects.exists()


def test_an_export_gives_the_ledgers_figures(world):
    world.declare()
    world.record("market", result="-120.00")
    world.auction({"A": -140_00, "B": -150_00, "C": -170_00})
    exported = world.api(world.auditor).get(f"/api/v1/defaults/{world.default.pk}/scenario/").content
    assert result_document(allocate(load_scenario(exported))) == allocations.stored_result(world.default)
    assert world.charged() == {"B": 30_00, "C": 50_00, "D": 50_00}
