"""Random valid scenarios of both formats. Hypothesis picks the seed, which is far quicker than drawing each field."""

from hypothesis import strategies as st

from funds.engine import RULEBOOKS

MARKETS = {"currency": ["USD", "EUR"], "pair": ["EUR/USD", "USD/EUR", "USD/BRL"], "optional": ["HKD"], "": [""]}


def scenarios(name):
    return st.builds(lambda rng: Inventor(RULEBOOKS[name], rng).scenario(), st.randoms(use_true_random=True))


class Inventor:
    def __init__(self, rulebook, rng):
        self.rulebook, self.rng = rulebook, rng
        self.scale = rng.choice([5, 1000, 10**15])  # small amounts make ties and spare units common
        self.format = rng.choice([1, 2])
        self.kind = rng.choice(rulebook.defaulter_kinds or [""])
        self.clients = ["x", "y"] if rulebook.has_client_accounts else []
        self.members = [self.member(f"M{number}") for number in range(rng.randrange(7))]
        self.alive = list(self.members)
        self.taken = {}

    def amount(self, times=1):
        return self.rng.randrange(self.scale * times + 1)

    def result(self):
        return self.amount(3) - self.amount(6)

    def member(self, id):
        rulebook, rng = self.rulebook, self.rng
        kind = rng.choice(rulebook.member_kinds or [""])
        markets, products = MARKETS[rulebook.market_kind], rulebook.products or ["IRS", "NDF"]
        special = {
            "kind": kind,
            "close_out_provider": rng.random() < 0.7,
            "positions": [
                {"market": rng.choice(markets), "product": rng.choice(products), "risk": rng.choice([0, 1, "2.5", 70])}
                for _ in range(rng.randrange(5))
            ],
        }
        return {"id": id} | {field: special.get(field, self.amount()) for field in rulebook.member_fields_for(kind)}

    def bidders(self, product=""):
        barred = {"listed", "swapclear"} if product == "basis" else {"listed"}
        able = [m["id"] for m in self.alive if m.get("kind") not in barred and m.get("close_out_provider", True)]
        return [id for id in able if self.rng.random() < 0.7]

    def bidding(self, product="", sell=True):
        best = self.result()
        bids = [
            {"member": id, "price": best - self.amount() // 3, "accepted": self.rng.random() < 0.85}
            for id in self.bidders(product)
        ]
        accepted = [bid["member"] for bid in bids if bid["accepted"]]
        return {"bids": bids} | ({"winner": self.rng.choice(accepted)} if accepted and sell else {})

    def event(self, type):
        """None where the scenario so far cannot have one."""
        rulebook, rng = self.rulebook, self.rng
        pools = [{"x": 1, "y": "2.5"}] if self.clients and type != "unpaid" else []
        products = [p for p in rulebook.portfolio_products or ["IRS", "NDF"] if p != "basis" or self.kind == "joint"]
        values = {
            "account": rng.choice(["house", "house", *self.clients, *pools]),
            "result": -self.amount() if type == "general" else self.result(),
            "market": rng.choice(MARKETS[rulebook.market_kind]),
            "product": rng.choice(products),
            "currency": "JPY",
            "rate": rng.choice([1, "1.37"]),
            "rap": rng.choice([1, "2.5", 7]),
            "margin_share": rng.choice([1, 3]),
            "margin": 1 + self.amount(),
            "margin_before": self.scale,
            "hedges": [{"member": id, "margin": self.amount()} for id in self.bidders()],
            "defaulter": rng.choice(["", "second"]),
        }
        fields = [field for field in rulebook.event_fields(type, self.format) if field not in ("bids", "winner")]
        event = {"type": type} | {field: values.get(field, self.amount()) for field in fields}
        if event.get("defaulter") == "":
            del event["defaulter"]
        if type == "auction":
            event |= self.bidding(event["product"])
            return event if "winner" in event else None
        if type == "bucket_auction":
            whole = rng.random() < 0.3
            buckets = [{"id": id, "margin": 1 + self.amount(), **self.bidding(sell=not whole)} for id in "ab"]
            return event | self.bidding(sell=whole) | {"buckets": buckets}
        if type == "member_default":
            return event | {"member": self.alive.pop()["id"]} if self.alive else None
        if "amounts" in event:
            event["amounts"] = {member["id"]: self.payment(type, member["id"]) for member in self.alive}
        return event

    def payment(self, type, id):
        before = self.taken.get((type, id), 0)
        self.taken[type, id] = self.amount() + (0 if type in ("haircut", "loss_distribution") else before)
        return self.taken[type, id] - before

    def defaulter(self):
        margin = {account: self.amount() for account in ("house", *self.clients)}
        special = {"kind": self.kind, "margin": margin}
        return {field: special.get(field, self.amount()) for field in self.rulebook.defaulter_fields}

    def scenario(self):
        rulebook, rng = self.rulebook, self.rng
        types = [type for type in rulebook.event_types_for(self.kind) if type not in ("completion", "recovery")] * 2
        if self.format == 2:
            types += [type for type in rulebook.format_2_event_types if type not in ("port", "transfer_out")]
        ending = rng.choice([[], [], ["completion"], ["recovery"], ["completion", "recovery", "recovery"]])
        events = [self.event(type) for type in (*rng.choices(types, k=rng.randrange(10)), *ending)]
        document = {
            "format": self.format,
            "rulebook": rulebook.name,
            "currency": "JPY",
            "defaulter": self.defaulter(),
            "clearing_house": {field: self.amount() for field in rulebook.capital_fields},
            "members": self.members,
            "events": [{"id": f"e{number}", **event} for number, event in enumerate(events) if event],
        }
        if self.format == 2 and "other_defaulters" in rulebook.format_2_fields:
            document["other_defaulters"] = [{"id": "second", **self.defaulter()}]
        return document
