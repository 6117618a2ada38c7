from dmpsite.notices.models import Notice
from dmpsite.notices.services import notify


def test_a_notice_is_read_only_by_its_own_user(world):
    notify([world.manager], "<b>Hello</b>", "Text")
    url = "/inbox/1/"
    assert world.client(world.approver).get(url).status_code == 404
    assert "&lt;b&gt;Hello" in world.client(world.manager).get(url).text
    assert Notice.objects.get().read_at


def test_a_notices_id_does_not_tell_how_many_others_were_sent(world):
    reader = world.bidders["A"]
    notify(world.bidders.values(), "Open for bids", "Text")
    notify([world.bidders["B"], world.bidders["C"]], "Reminder to bid", "Text")
    notify(world.bidders.values(), "Sold", "Text")
    api, pages = world.api(reader), world.client(reader)
    listed = api.get("/api/v1/notices/").json()["results"]
    assert [(row["id"], row["subject"]) for row in listed] == [(2, "Sold"), (1, "Open for bids")]
    assert api.get("/api/v1/notices/?page_size=1&page=2").json()["results"][0]["id"] == 1
    assert '<a href="/inbox/2/">Sold</a>' in pages.get("/inbox/").text
    assert "<h1>Sold</h1>" in pages.get("/inbox/2/").text
    assert [pages.get(f"/inbox/{number}/").status_code for number in (0, 3, 10**30)] == [404] * 3
    assert api.post("/api/v1/notices/read/").status_code == 204
    assert set(Notice.objects.exclude(read_at=None)) == set(reader.notices.all())
