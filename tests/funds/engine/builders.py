"""Small scenarios for the engine's tests, in whole units of a currency with no decimals."""

import pytest

from funds.engine import ScenarioError, allocate, parse_scenario


def scenario(rulebook, members, *events, margin=None, contribution=0, defaulter=None, capital=None, **top):
    """Events are numbered e0, e1 and so on unless they have an id."""
    return {
        "format": 1,
        "rulebook": rulebook,
        "currency": "JPY",
        "defaulter": {"margin": margin or {}, "contribution": contribution, **(defaulter or {})},
        "clearing_house": capital or {},
        "members": members,
        "events": [{"id": f"e{number}", **event} for number, event in enumerate(events)],
        **top,
    }


def member(id, funded=100, *positions, **fields):
    """A position is `market product risk`."""
    rows = [dict(zip(("market", "product", "risk"), position.split(), strict=True)) for position in positions]
    return {"id": id, "funded": funded, "positions": rows, **fields}


def bids(**prices):
    """The first to be named wins."""
    return {"bids": [{"member": id, "price": price} for id, price in prices.items()], "winner": next(iter(prices))}


def auction(pool, prices, **fields):
    market, product = pool.split()
    return {"type": "auction", "market": market, "product": product, **bids(**prices), **fields}


def event(type, result=None, **fields):
    return {"type": type, **({} if result is None else {"result": result}), **fields}


def run(document):
    return allocate(parse_scenario(document), explain=True)


def lines(document):
    return [(line.clause, line.party, line.resource, line.amount) for line in run(document).lines]


def borne(document, resource="funded"):
    return {party: held[resource] for party, held in run(document).borne.items() if resource in held}


def problems(document):
    with pytest.raises(ScenarioError) as caught:
        run(document)
    return dict(caught.value.problems)
