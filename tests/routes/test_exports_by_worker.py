"""The worker asks a view with no session and no middleware. Every page that offers an export must bear that."""

import pytest

from dmpsite.web.exports import services
from dmpsite.web.exports.models import Export
from tests.routes.crawl import crawl_stage
from tests.routes.test_leaks import stage_at


@pytest.mark.parametrize("reader", ["manager", "bidder", "administrator"])
@pytest.mark.one_database
def test_the_worker_can_build_whatever_a_page_exports(db, monkeypatch, reader):
    stage = stage_at("awarded")
    monkeypatch.setattr(services, "MOST_ROWS_AT_ONCE", -1)
    built = {}
    for visit in crawl_stage(stage, reader, of_a_kind=1):
        for export in Export.objects.filter(state=Export.State.BUILDING):
            services.build(export.pk)
            built[visit.url] = Export.objects.values_list("state", "failure").get(pk=export.pk)
            export.delete()
    assert len(built) > 5
    assert {url: failure for url, (state, failure) in built.items() if state != Export.State.READY} == {}
