"""The state machine, which draws actions and compares the book of cash with the model after each."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import product

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test

from dmpsite.errors import Refused
from funds.engine import RULEBOOKS
from tests.funds.cash.model import checks, situations
from tests.funds.cash.model.actions import ACTIONS
from tests.funds.cash.model.desk import Dice, Unavailable, desk_for, rows_in_every_table
from tests.funds.cash.model.stages import STAGES

PERCENT_LEFT_WAITING, PERCENT_WORKER_RUNS = 6, 15


@dataclass
class Tally:
    sequences: Counter = field(default_factory=Counter)  # by rulebook and stage
    tried: Counter = field(default_factory=Counter)  # by action, in sequences
    succeeded: Counter = field(default_factory=Counter)
    compared: Counter = field(default_factory=Counter)  # the steps after which something was outstanding, by purpose
    prepared: Counter = field(default_factory=Counter)  # the steps that led to the stages, by action
    reached: Counter = field(default_factory=Counter)  # the steps after which each case of haircutting held

    def add(self, other):
        for name, counts in vars(other).items():
            getattr(self, name).update(counts)

    def never_succeeded(self, *, or_in_preparing=False):
        return [name for name in ACTIONS if not self.succeeded[name] + self.prepared[name] * or_in_preparing]

    def never_reached(self):
        return [name for name in situations.SITUATIONS if not self.reached[name]]

    def report(self):
        by_rulebook, by_stage = Counter(), Counter()
        for (rulebook, stage), count in self.sequences.items():
            by_rulebook[rulebook] += count
            by_stage[stage] += count
        lines = [f"{'Action':28}{'Tried':>8}{'Succeeded':>11}{'In preparing':>14}"]
        lines += [f"{x:28}{self.tried[x]:8}{self.succeeded[x]:11}{self.prepared[x]:14}" for x in ACTIONS]
        for title, counts in (
            ("Sequences by rulebook", by_rulebook),
            ("Sequences by the stage that they started from", by_stage),
            ("Steps after which something was outstanding", self.compared),
            ("Steps by the case of haircutting", dict.fromkeys(situations.SITUATIONS, 0) | self.reached),
        ):
            lines.append(f"{title}: {', '.join(f'{name} {count}' for name, count in sorted(counts.items()))}.")
        lines.append(f"{self.sequences.total()} sequences took {self.tried.total()} steps.")
        return "\n".join(
            [*lines, f"Actions that succeeded in no sequence: {', '.join(self.never_succeeded()) or 'none'}."]
        )


def step(desk, name, dice, *, holding=False, **fixed):
    """Take one action, and then make every check."""
    desk.memory.log.append(name)
    desk.action, desk.holding, before = name, holding, rows_in_every_table()
    try:
        try:
            ACTIONS[name].take(desk, dice, **fixed)
        except (Refused, Unavailable) as refusal:
            desk.note("refused:", refusal)
        percent = PERCENT_WORKER_RUNS * (4 if desk.memory.scheduled else 1)
        if worker_runs := name == "run_the_worker" or dice.chance(percent):
            desk.note("the worker runs")
            desk.work()
        desk.model.last_outstanding, desk.model.waiting = desk.model.outstanding(), len(desk.memory.waiting)
        desk.reached.update(situations.reached(desk.model))
        if rows_in_every_table() != before or name == "add_days":
            for check in (*checks.AFTER_EVERY_CHANGE, *[checks.check_allocations] * worker_runs):
                check(desk)
    except Exception as error:
        error.add_note("\n".join([f"Under {desk.rulebook}:", *desk.memory.log]))
        raise


def prepare(desk, stage, dice, further_steps):
    """Take the desk to a stage, and then some random steps on, so that no two batches start alike."""
    for each in STAGES[stage]:
        name, fixed = (each, {}) if isinstance(each, str) else (each[0], dict(each[1]))
        if fixed.pop("only_under", desk.rulebook) == desk.rulebook and ACTIONS[name].worth_trying(desk.model):
            step(desk, name, dice, **fixed)
    for _ in range(further_steps):
        names = [name for name, each in ACTIONS.items() if each.worth_trying(desk.model)]
        step(desk, dice.choices(names, [ACTIONS[name].weight for name in names])[0], dice)


class CashMachine(RuleBasedStateMachine):
    """One sequence, from the desk's present state, to which it goes back afterwards."""

    def __init__(self, desk, batch, tally):
        super().__init__()
        self.desk, self.batch, self.tally, self.steps, self.stack = desk, batch, tally, 0, ExitStack()
        self.stack.enter_context(desk.undone_afterwards())

    def take(self, name, throw):
        # Hypothesis favours a few simple numbers, so they only seed the dice that give amounts and parties.
        dice, self.steps = Dice(f"{self.batch}/{len(self.desk.memory.log)}/{throw}"), self.steps + 1
        self.tally.tried[name] += 1
        step(self.desk, name, dice, holding=dice.chance(PERCENT_LEFT_WAITING))
        self.tally.compared.update({account.purpose for account in self.desk.model.last_outstanding})

    def teardown(self):
        self.tally.sequences[self.batch.rulebook, self.batch.stage] += bool(self.steps)
        self.stack.close()


def _add_rule(name, label):
    def take(self, throw):
        self.take(name, throw)

    take.__name__ = label
    worth_trying = precondition(lambda self: ACTIONS[name].worth_trying(self.desk.model))
    setattr(CashMachine, label, worth_trying(rule(throw=st.integers(0, 2**32))(take)))


for _name, _action in ACTIONS.items():
    for _copy in range(_action.weight):  # Hypothesis picks among rules evenly
        _add_rule(_name, _name + "_" * _copy)


@dataclass(frozen=True)
class Batch:
    """Some sequences that start from one prepared state. The same batch always takes the same steps."""

    rulebook: str
    stage: str
    seed: str
    sequences: int
    steps: int
    further_steps: int = 0
    shrink: bool = False

    def __str__(self):
        return f"{self.rulebook}/{self.stage}/{self.seed}"

    def run(self):
        tally = Tally()
        with desk_for(self.rulebook) as desk:
            prepare(desk, self.stage, Dice(str(self)), self.further_steps)
            tally.prepared, tally.reached, desk.approved = desk.approved, desk.reached, tally.succeeded
            options = settings(
                max_examples=self.sequences,
                stateful_step_count=self.steps,
                phases=[Phase.generate, *[Phase.shrink] * self.shrink],
                derandomize=False,
                database=None,
                deadline=None,
                report_multiple_bugs=False,
                suppress_health_check=list(HealthCheck),
            )
            run_state_machine_as_test(seed(str(self))(lambda: CashMachine(desk, self, tally)), settings=options)
        return tally


def batches(sequences, seed, steps, size, **options):
    """Return batches that take every rulebook and stage in turn, and hold this many sequences in all."""
    found, starts = [], list(product(RULEBOOKS, STAGES))
    Dice(seed).shuffle(starts)
    for number, done in enumerate(range(0, sequences, size)):
        name = f"{seed}-{number}"
        further_steps = Dice(name).choice([0, 2, 5, 10])
        wanted = min(size, sequences - done)
        found.append(Batch(*starts[number % len(starts)], name, wanted, steps, further_steps, **options))
    return found
