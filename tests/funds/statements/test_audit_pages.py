import pytest

from dmpsite.audit import log
from dmpsite.audit.models import Entry, Head
from dmpsite.canonical import digest
from funds.core import access


@pytest.fixture
def sold(make_world):
    world = make_world("otc-clear")
    world.seated = world.person("Seated", access.MANAGER)
    world.declare(seats=[world.seated])
    world.auction({"A": -301_37, "B": -355_55})
    log.record(world.bidders["A"], "sign_in.done", "Signed in")
    return world


def everything(world, user):
    page = world.client(user)
    export = b"".join(page.get("/audit/?export=audit.csv").streaming_content).decode()
    own = page.get(f"/defaults/{world.default.pk}/audit/").text
    return page.get("/audit/").text + own + export + world.api(user).get("/api/v1/audit/").text


def test_each_role_reads_only_its_part_of_the_log(sold):
    phrases = ["Opened", "Bid placed", "Aardvark", "Signed in", "firm:", "301.37", "355.55"]
    seen = {
        user.name: [phrase for phrase in phrases if phrase in text]
        for user in (sold.auditor, sold.approver, sold.seated, sold.administrator)
        for text in [everything(sold, user)]
    }
    assert seen == {
        "Auditor": ["Opened", "Bid placed", "Aardvark", "Signed in", "firm:"],
        "Approver": ["Opened", "Bid placed", "Aardvark"],
        "Seated": ["Opened"],
        "Administrator": ["Aardvark", "Signed in"],
    }


def test_members_and_other_services_staff_read_nothing(sold, make_world):
    for user in (sold.bidders["A"], sold.trader):
        paths = ["/audit/", f"/defaults/{sold.default.pk}/audit/", "/audit/heads/"]
        assert {sold.client(user).get(path).status_code for path in paths} == {404}
        assert sold.api(user).get("/api/v1/audit/").status_code == 404
    assert "Bid placed" not in everything(sold, make_world("lch-fx").auditor)


def test_a_look_at_the_log_is_logged_and_filters_narrow_it(sold):
    page = sold.client(sold.approver)
    found = page.get("/audit/?action=bid&text=bittern").text
    assert found.count("Bid placed") == 1 and "Opened" not in found
    assert Entry.objects.filter(actor=sold.approver, summary="Looked at the audit log").count() == 1
    assert page.get("/audit/?action=odd&text=%00").status_code == 200


def test_an_auditor_downloads_heads_and_redoes_hashes_from_the_api(sold):
    head = Head.objects.first()
    path = f"/audit/heads/{head.number}.json"
    assert path in sold.client(sold.auditor).get("/audit/heads/").text
    assert sold.client(sold.auditor).get(path).json() == head.document
    assert sold.client(sold.approver).get(path).status_code == 404
    api = sold.api(sold.auditor)
    assert api.get("/api/v1/audit/heads/").json()["results"][0] == head.document
    entries = api.get("/api/v1/audit/").json()["results"]
    assert len(entries) > 5
    for entry in entries:
        assert entry.pop("hash") == digest(entry)
