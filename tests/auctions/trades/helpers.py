import csv
import io

from auctions.trades.services import books
from funds.uploads import services as uploads

BOOK = """trade_id,market,product,notional,maturity,npv,account,direction,fixed_rate,DV01,counterparty,venue
SECRET-1,USD,IRS,1000.01,2031-03-15,-10,house,Pay,0.031,(12.5),Quokka Capital,Quokka floor
SECRET-2,USD,IRS,2000,2050-03-15,20,,Rec,0.04,+7,Quokka Capital,Quokka floor
SECRET-3,USD,inflation,3000,2031-03-15,30,House,Pay,0.02,0,Quokka Capital,
SECRET-4,EUR,IRS,4000,,,house,Pay,,,Quokka Capital,
SECRET-5,USD,CCS,5000,2031-03-15,,house,Rec,,,Quokka Capital,
SECRET-6,USD,IRS,6000,2031-03-15,,Hazel Fund,Rec,,,Quokka Capital,
"""
ACCOUNTS = {"house": 20_00, "Hazel Fund": 5_00, "Rowan Life": 5_00}


def load(world, content=BOOK, target="trades", **options):
    return uploads.run(world.manager, target, world.default, content.encode(), **options)


def simple(*rows, more=""):
    return "\n".join([f"trade_id,market,product,notional{more}", *rows])


def split_all(world, *, by_product=True, **fields):
    parts = [
        books.Part(group=group, name=f"Part {number}", margin=100_00, currency=world.service.currency, **fields)
        for number, group in enumerate(books.groups(world.default, by_product=by_product), 1)
    ]
    return books.split(world.manager, world.default, parts)


def ids(portfolio):
    return sorted(portfolio.trades.values_list("trade_id", flat=True))


def fetch_pack(world, round, code="A"):
    """The description and every file, as a bidder gets them from the API."""
    api = world.api(world.bidders[code])
    assert api.post(f"/api/v1/rounds/{round.pk}/terms/").status_code == 200
    world.work()
    described = api.get(f"/api/v1/rounds/{round.pk}/pack/").json()
    return described, {file["name"]: api.get(file["url"]).getvalue() for file in described["files"]}


def rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
