"""The book of cash agrees with a separate model of it, whatever is done in whatever order."""

import ast
from pathlib import Path

import pytest

from funds.cash.domain.claims import Owed
from funds.cash.models import Purpose
from funds.engine import RULEBOOKS
from funds.recovery.domain.owed import RecoveryCash
from tests.funds.cash.model.actions import ACTIONS
from tests.funds.cash.model.machine import Batch, Tally
from tests.funds.cash.model.stages import STAGES

pytestmark = pytest.mark.one_database

# Between them, the steps to these stages take every action, so that none depends on the luck of a short run.
QUICK = {
    "lch-rates": ["closed", "thought better of"],
    "lch-fx": ["completed", "haircuts"],
    "lch-fx-2020": ["sized", "a loss"],
    "lch-repo": ["sold"],
    "otc-clear": ["second default", "replenished"],
    "nasdaq": ["new money", "excess kept", "default after replenishment"],
}


def test_every_party_owes_what_the_model_says(db):
    tally = Tally()
    for rulebook in RULEBOOKS:
        for stage in QUICK.get(rulebook, ["called"]):
            tally.add(Batch(rulebook, stage, "quick", sequences=4, steps=5).run())
    print(tally.report())
    assert not tally.never_succeeded(or_in_preparing=True)


def test_the_machine_fails_if_calls_do_not_lapse(db, monkeypatch):
    calls = RecoveryCash.calls

    def calls_that_never_lapse(self, *arguments):
        for each in calls(self, *arguments):
            yield Owed(each.key, max(each.amount, self.book.standing(each.key).owed), each.due)

    monkeypatch.setattr(RecoveryCash, "calls", calls_that_never_lapse)
    with pytest.raises(AssertionError, match=f"What is outstanding differs.\n.*'{Purpose.UNFUNDED}'") as failure:
        Batch("lch-rates", "called", "quick", sequences=40, steps=4).run()
    assert "Under lch-rates:\ndeclare" in "".join(failure.value.__notes__)


def test_every_stage_is_made_of_actions():
    assert {each if isinstance(each, str) else each[0] for steps in STAGES.values() for each in steps} <= ACTIONS.keys()


@pytest.mark.parametrize("name", ["cash", "fund", "haircuts", "interest", "records", "refusals", "resources", "split"])
def test_the_model_imports_nothing_of_the_product(name):
    nodes = list(ast.walk(ast.parse(Path(__file__).with_name(f"{name}.py").read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert not [module for module in modules if module.split(".")[0] in ("funds", "auctions", "dmpsite", "django")]
