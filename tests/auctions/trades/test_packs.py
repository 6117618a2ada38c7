import hashlib
import io
import re
import zipfile
from decimal import Decimal

import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from auctions.core.models import Round
from auctions.core.services import awards
from auctions.engine.formats import Quote
from auctions.trades.domain import holdings, sheets
from auctions.trades.domain.holdings import Selection
from auctions.trades.models import Pack
from auctions.trades.services import packs, trades
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.reader import read
from dmpsite.work.models import Job
from tests.auctions.trades.helpers import fetch_pack, load, rows, simple, split_all
from tests.dmpsite.tables.test_fpml import document, leg, trade

SWAP = document(trade(f"<swap>{leg('USD')}</swap>", "SECRET-X"))


@pytest.fixture
def portfolio(booked):
    split_all(booked)
    found = booked.default.trades.get(trade_id="SECRET-1").portfolio
    load(booked, SWAP, portfolio=found.pk, party="Alder Bank")
    found.refresh_from_db()
    return found


def text_of(content):
    if not content.startswith(b"PK"):
        return content.decode()
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        return "".join(book.read(name).decode() for name in book.namelist())


def by_notional(content):
    return {abs(Decimal(row["notional"])): row for row in rows(content)}


def taken(world, round, user):
    api = world.api(user)
    parts = api.get(f"/api/v1/rounds/{round.pk}/trades/").json()["results"]
    return [row for part in parts for row in api.get(part["url"]).json()["results"]]


def test_the_terms_come_before_the_pack(booked, portfolio, make_world):
    round, client = booked.open_round(portfolio), booked.client(booked.bidders["A"])
    booked.work()
    file, invitation = reverse("pack_file", args=[round.pk, "trades.csv"]), round.invitations.get(membership__code="A")
    assert "Accept the terms and open the pack" in client.get(round.get_absolute_url()).text
    assert "trades.csv" not in client.get(reverse("pack", args=[round.pk])).text
    assert client.get(file).status_code == 403
    assert client.get(reverse("pack", args=[round.pk]), {"export": "summary.csv"}).status_code == 404
    described = booked.api(booked.bidders["A"]).get(f"/api/v1/rounds/{round.pk}/pack/").json()
    assert (described["terms_accepted"], described["files"], described["summary"]) == (False, [], [])
    assert not round.invitations.exclude(pack_opened_at=None).exists()

    assert "trades.csv" in client.post(reverse("accept_terms", args=[round.pk]), follow=True).text
    invitation.refresh_from_db()
    assert client.get(file).streaming
    assert round.invitations.get(pack_opened_at=invitation.pack_opened_at) == invitation
    assert "by product and maturity" in client.get(round.get_absolute_url()).text
    assert booked.client(booked.bidders["B"]).get(file).status_code == 403
    assert booked.client(make_world("lch-fx").bidders["A"]).get(file).status_code == 404

    seen = described["terms_sha256"]
    trades.set_up_packs(booked.manager, booked.default, {}, "New terms.")
    assert client.get(file).status_code == 403
    assert client.post(reverse("accept_terms", args=[round.pk]), {"seen": seen}).status_code == 409


def test_a_pack_holds_the_trades_and_names_nobody(booked, portfolio):
    load(booked, simple("N,USD,IRS,9,Hazel Fund's curve", "M,USD,IRS,8,SOFR", more=",index"), portfolio=portfolio.pk)
    described, files = fetch_pack(booked, booked.open_round(portfolio))
    assert list(files) == ["trades.csv", "trades.xlsx", "trades.xml", "summary.csv"]
    for file in described["files"]:
        content = files[file["name"]]
        assert (hashlib.sha256(content).hexdigest(), len(content)) == (file["sha256"], file["size"])
        assert not re.search(r"(?i)secret|quokka|hazel|alder|birch|xerus|house", text_of(content))
    found = by_notional(files["trades.csv"])
    assert (found[Decimal("1000.01")]["fixed_rate"], found[2000]["direction"]) == ("0.031", "Rec")
    assert (found[9]["index"], found[8]["index"], found[7000]["direction"]) == ("withheld", "SOFR", "pay fixed")
    for name in ("trades.csv", "trades.xlsx"):
        read_back = {row["trade_id"]: row["notional"] for row in read("trades", files[name]).rows}
        assert read_back == {each.alias: each.notional for each in portfolio.trades.all()}
    assert [row["trade_id"] for row in read("trades", files["trades.xml"]).rows] == [found[7000]["trade_id"]]
    assert sum(Decimal(row["gross_notional"]) for row in described["summary"]) == sum(found)
    assert [row["trades"] for row in described["summary"] if row["maturity"] == "Not stated"] == [2]


def test_a_pack_is_built_once_for_each_version(booked, portfolio):
    round = booked.open_round(portfolio)
    api = booked.api(booked.bidders["A"])
    assert api.post(f"/api/v1/rounds/{round.pk}/terms/").json()["state"] == "building"
    assert api.get(f"/api/v1/rounds/{round.pk}/pack/trades.csv").json()["code"] == "pack_building"
    first = fetch_pack(booked, round)[1]
    packs.build(Pack.objects.get().pk)
    assert fetch_pack(booked, round, "B")[1] == first
    assert Job.objects.filter(name="trades.build_pack").count() == 1
    trades.set_up_packs(booked.manager, booked.default, {"venue": "shown"})
    assert b"Quokka floor" in fetch_pack(booked, round)[1]["trades.csv"]
    assert Job.objects.filter(name="trades.build_pack").count() == 2


def test_a_change_during_the_build_leaves_no_stale_pack(booked, portfolio, monkeypatch, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    booked.open_round(portfolio)
    stale = Pack.objects.get()

    def change(sheet, two_way):
        trades.remove(booked.manager, booked.default, Selection(trade_ids=("SECRET-1",)), "Matured")
        return []

    monkeypatch.setattr(sheets.Sheet, "cautions", change)
    packs.build(stale.pk)
    assert list(Pack.objects.values_list("version", "built_at")) == [(stale.version + 1, None)]
    assert default_storage.listdir("packs") == ([], [])


def test_attached_files_follow_the_versions(booked, portfolio):
    def attach(name, content):
        return packs.attach(booked.manager, portfolio, SimpleUploadedFile(name, content))

    attach("risk <1>.html", b"old")
    first = booked.open_round(portfolio)
    assert fetch_pack(booked, first)[1]["risk-1-.html"] == b"old"
    attach("risk <1>.html", b"new")
    attachment = attach("risk <1>.html", b"new")
    assert portfolio.version == 4
    assert fetch_pack(booked, first)[1]["risk-1-.html"] == b"new"
    client = booked.client(booked.bidders["A"])
    assert (
        client.get(reverse("pack_file", args=[first.pk, attachment.name]))["Content-Type"] == "application/octet-stream"
    )
    sums = client.get(reverse("pack_file", args=[first.pk, "SHA256SUMS"])).getvalue().decode()
    assert f"{hashlib.sha256(b'new').hexdigest()}  risk-1-.html\n" in sums
    with pytest.raises(Invalid, match="Rename yours"):
        attach("Trades-A.csv", b"x")
    api, url = booked.api(booked.manager), f"/api/v1/portfolios/{portfolio.pk}/files/"
    assert api.delete(url + attachment.name).status_code == 204
    assert api.post(url, {"file": SimpleUploadedFile("curves.csv", b"1")}, "multipart").status_code == 201
    assert list(fetch_pack(booked, first)[1])[4:] == ["curves.csv"]


def test_a_portfolio_without_trades_is_auctioned_without_a_pack(world):
    world.declare()
    round = world.open_round()
    assert fetch_pack(world, round)[0]["state"] == "empty"
    assert "open the pack" not in world.client(world.bidders["B"]).get(round.get_absolute_url()).text
    world.bid(round, "A", -1_00)
    world.approve(world.propose_award(world.close(round)))
    assert taken(world, round, world.bidders["A"]) == []


def two_way(world, portfolio, real="A"):
    round = world.open_round(portfolio, format="two_way", terms={"max_spread": 100_00})
    Round.objects.filter(pk=round.pk).update(terms=round.terms | {"real": real})
    return round


def test_the_mirror_reverses_every_direction_and_is_spelled_alike(booked, portfolio):
    load(booked, simple("L,USD,IRS,5,SOFR,FIXED", more=",pay index,rec index"), portfolio=portfolio.pk)
    files = fetch_pack(booked, two_way(booked, portfolio))[1]
    real, mirror = by_notional(files["trades-A.csv"]), by_notional(files["trades-B.csv"])

    def cells(row):
        return [row[title] for title in ("notional", "npv", "direction", "DV01", "fixed_rate")]

    assert cells(real[Decimal("1000.01")]) == ["1000.01", "-10.00", "pay", "-12.5", "0.031"]
    assert cells(mirror[Decimal("1000.01")]) == ["1000.01", "10.00", "receive", "12.5", "0.031"]
    assert (cells(real[2000])[2:4], cells(mirror[2000])[2:4]) == (["receive", "7"], ["pay", "-7"])
    assert (mirror[5]["pay index"], mirror[5]["rec index"], mirror[7000]["direction"]) == (
        "FIXED",
        "SOFR",
        "receive fixed",
    )
    assert b'<payerPartyReference href="defaulter"' in files["trades-A.xml"]
    assert b'<payerPartyReference href="counterparty"' in files["trades-B.xml"]


def test_a_book_and_its_opposite_give_the_same_pair_of_packs(world, monkeypatch):
    """So no byte of a pack can tell which of the two the defaulter held."""
    world.declare()
    portfolio, more = world.portfolio(), ",npv,side,delta"
    load(world, simple("1,USD,IRS,5,1,Pay,(3)", "2,USD,IRS,-7,0,REC,0", more=more), portfolio=portfolio.pk)
    round = two_way(world, portfolio, "A")
    described, files = fetch_pack(world, round)
    page = world.client(world.bidders["A"]).get(reverse("pack", args=[round.pk])).text
    assert "Side A" in page and "Side B" in page and "not mirrored" not in page

    load(world, simple("1,USD,IRS,-5,-1,receive,+3", "2,USD,IRS,7,0,pay,0", more=more))
    Round.objects.filter(pk=round.pk).update(terms=round.terms | {"real": "B"})
    opposite, opposite_files = fetch_pack(world, round)
    assert opposite_files == files and files["trades-A.csv"] != files["trades-B.csv"]
    assert opposite == described | {"version": described["version"] + 1}
    assert f"{world.default.declared_at:%Y-%m-%dT%H:%M:%S}" in text_of(files["trades-B.xlsx"])


def test_staff_are_told_when_a_mirror_has_nothing_to_reverse(world):
    world.declare()
    portfolio = world.portfolio()
    load(world, simple("1,USD,IRS,5"), portfolio=portfolio.pk)
    round = two_way(world, portfolio)
    files = fetch_pack(world, round)[1]
    assert files["trades-A.csv"] == files["trades-B.csv"]
    assert (
        "No direction is stated for 1 trade" in world.client(world.manager).get(reverse("pack", args=[round.pk])).text
    )


def test_only_the_winner_keeps_the_pack_and_learns_its_trades(booked, portfolio):
    round = booked.open_round(portfolio)
    for code, price in {"A": -1_00, "B": -2_00}.items():
        fetch_pack(booked, round, code)
        booked.bid(round, code, price)
    booked.approve(booked.propose_award(booked.close(round)))
    winner, loser = (booked.client(booked.bidders[code]) for code in "AB")
    page, file = reverse("trades_taken", args=[round.pk]), reverse("pack_file", args=[round.pk, "trades.csv"])
    assert page in winner.get(round.get_absolute_url()).text and page not in loser.get(round.get_absolute_url()).text
    assert [client.get(url).status_code for client in (winner, loser) for url in (page, file)] == [200, 200, 404, 409]
    assert "SECRET" not in winner.get(page).text and "SECRET-1" in booked.client(booked.manager).get(page).text
    assert len(rows(winner.get(page, {"export": "taken-1.csv"}).getvalue())) == 3
    assert {row["trade_id"] for row in taken(booked, round, booked.bidders["A"])} == {None}
    assert booked.client(booked.trader).get(page).status_code == 404


def test_shares_of_a_trade_add_up_over_several_rounds(make_world):
    world = make_world("lch-repo")
    world.declare()
    portfolio = world.portfolio()
    load(world, simple("R,EUR,repo,100.01"), portfolio=portfolio.pk)
    first = world.auction({"A": [Quote(-1_00, share=3333)], "B": [Quote(-2_00, share=3333)]}, portfolio)
    with pytest.raises(Refused, match="Part of every trade"):
        trades.move(world.manager, world.default, Selection(), None)
    second = world.open_round(first.portfolio)
    [offered] = rows(fetch_pack(world, second)[1]["trades.csv"])
    assert "33.34% of each trade" in world.client(world.bidders["A"]).get(reverse("pack", args=[second.pk])).text
    world.bid(second, "C", -1_00)
    world.approve(world.propose_award(world.close(second)))
    parts = [row["notional"] for round in (first, second) for row in taken(world, round, world.manager)]
    assert parts == ["33.33", "33.33", "33.35"] and offered["notional"] == "33.35"


def test_a_share_that_is_undone_alone_is_offered_exactly_as_it_was_taken(make_world):
    world = make_world("lch-repo")
    world.declare()
    portfolio = world.portfolio()
    load(world, simple("R,EUR,repo,100.01"), portfolio=portfolio.pk)
    first = world.auction({"A": [Quote(-1_00, share=5000)], "B": [Quote(-2_00, share=5000)]}, portfolio)
    of_a, of_b = (row["notional"] for row in taken(world, first, world.manager))
    award = first.awards.get()
    world.approve(awards.propose_undoing(world.manager, award, "It failed", fills=[award.fills.first().pk]))
    assert [row["notional"] for row in taken(world, first, world.manager)] == [of_b]
    assert world.api(world.bidders["A"]).get(f"/api/v1/rounds/{first.pk}/trades/").status_code == 404
    [offered] = rows(fetch_pack(world, world.open_round(portfolio))[1]["trades.csv"])
    assert offered["notional"] == of_a != of_b


def test_a_sold_bucket_leaves_the_pack_with_its_winner(make_world):
    world = make_world("nasdaq")
    world.declare()
    portfolio = world.portfolio()
    load(world, simple("P,EUR,future,1,power", "G,EUR,future,2,gas", more=",bucket"), portfolio=portfolio.pk)
    first = world.closed_round({"A": [Quote(-1_00, "power")]}, portfolio, offered=["power"])
    world.approve(world.propose_award(first))
    portfolio.refresh_from_db()
    assert [row["trade_id"] for row in taken(world, first, world.manager)] == ["P"]
    assert holdings.sold_buckets(portfolio) == {"power"}
    with pytest.raises(Refused, match="bucket that has been sold"):
        trades.move(world.manager, world.default, Selection(), portfolio, bucket="gas")
    with pytest.raises(Invalid, match="buckets of Book 1 are gas"):
        load(world, simple("N,EUR,future,1"), portfolio=portfolio.pk, bucket="power")
    files = fetch_pack(world, world.open_round(portfolio))[1]
    assert [row["bucket"] for row in rows(files["trades.csv"])] == ["gas"]


def test_staff_check_a_pack_by_the_api_before_its_round(booked, portfolio):
    api, path = booked.api(booked.manager), f"/api/v1/portfolios/{portfolio.pk}/pack/"
    assert api.get(path).json()["state"] == "building"
    booked.work()
    checked = api.get(path).json()
    assert checked["cautions"] == ["Withheld from bidders: counterparty, venue."]
    files = {file["name"]: api.get(file["url"]).getvalue() for file in checked["files"]}
    assert "trades.xml" in files and files == fetch_pack(booked, booked.open_round(portfolio))[1]
