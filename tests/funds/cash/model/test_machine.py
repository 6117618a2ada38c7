"""The book of cash agrees with a separate model of it, whatever is done in whatever order."""

import ast
from pathlib import Path

import pytest

from funds.cash.domain.claims import Owed
from funds.cash.models import Purpose
from funds.engine import RULEBOOKS
from funds.recovery.domain import returns
from funds.recovery.domain.owed import RecoveryCash
from funds.recovery.domain.state import RecoveryState
from tests.funds.cash.model.actions import ACTIONS
from tests.funds.cash.model.machine import Batch, Tally
from tests.funds.cash.model.split import split
from tests.funds.cash.model.stages import STAGES

pytestmark = pytest.mark.one_database

# Between them, the steps to these stages take every action and reach every case of haircutting, so that none
# depends on the luck of a short run.
QUICK = {
    "lch-rates": ["closed", "thought better of"],
    "lch-fx": ["completed", "late money", "haircuts stopped"],
    "lch-fx-2020": ["sized", "a loss", "reversed call"],
    "lch-repo": ["sold", "several days"],
    "otc-clear": ["default amid haircuts", "replenished"],
    "nasdaq": ["new money", "excess kept", "default after replenishment"],
}


def test_every_party_owes_what_the_model_says(db):
    tally = Tally()
    for rulebook in RULEBOOKS:
        for stage in QUICK.get(rulebook, ["called"]):
            tally.add(Batch(rulebook, stage, "quick", sequences=3, steps=5).run())
    print(tally.report())
    assert not tally.never_succeeded(or_in_preparing=True)
    assert not tally.never_reached()


def test_the_machine_fails_if_calls_do_not_lapse(db, monkeypatch):
    calls = RecoveryCash.calls

    def calls_that_never_lapse(self, *arguments):
        for each in calls(self, *arguments):
            yield Owed(each.key, max(each.amount, self.book.standing(each.key).owed), each.due)

    monkeypatch.setattr(RecoveryCash, "calls", calls_that_never_lapse)
    with pytest.raises(AssertionError, match=f"What is outstanding differs.\n.*'{Purpose.UNFUNDED}'") as failure:
        Batch("lch-rates", "called", "quick", sequences=40, steps=4).run()
    assert "Under lch-rates:\ndeclare" in "".join(failure.value.__notes__)


@pytest.mark.parametrize(
    ("owed_back", "failure"),
    [
        (lambda due: {}, "A loss of .* is collected twice"),
        (lambda due: {member: 2 * amount for member, amount in due.items()}, "What is borne so far differs"),
    ],
    ids=["nothing", "too much"],
)
def test_the_machine_fails_if_late_money_returns_the_wrong_amount(db, monkeypatch, owed_back, failure):
    due_now = returns.due_now
    monkeypatch.setattr(returns, "due_now", lambda recovery: owed_back(due_now(recovery)))
    with pytest.raises(AssertionError, match=failure) as raised:
        Batch("lch-fx", "late money", "quick", sequences=1, steps=1).run()
    assert "\npay_late\n" in "".join(raised.value.__notes__)


def test_the_machine_fails_if_all_of_a_clients_margin_counts(db, monkeypatch):
    monkeypatch.setattr(RecoveryState, "meets_only_its_own_loss", lambda self, resource: False)
    with pytest.raises(AssertionError, match="A day of haircuts differs"):
        Batch("lch-fx", "late money", "quick", sequences=1, steps=1).run()


@pytest.mark.parametrize(
    ("amount", "weights", "shares"),
    [(100, {"C": 1, "B": 1, "A": 1}, {"A": 34, "B": 33, "C": 33}), (5, {"A": 3, "B": 7, "C": 0}, {"A": 2, "B": 3})],
)
def test_the_models_split_gives_the_documented_shares(amount, weights, shares):
    assert split(amount, weights) == shares


def test_every_stage_is_made_of_actions():
    assert {each if isinstance(each, str) else each[0] for steps in STAGES.values() for each in steps} <= ACTIONS.keys()


@pytest.mark.parametrize("name", ["cash", "fund", "haircuts", "interest", "records", "refusals", "resources", "split"])
def test_the_model_imports_nothing_of_the_product(name):
    nodes = list(ast.walk(ast.parse(Path(__file__).with_name(f"{name}.py").read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert not [module for module in modules if module.split(".")[0] in ("funds", "auctions", "dmpsite", "django")]
