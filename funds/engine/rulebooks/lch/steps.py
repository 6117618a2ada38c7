"""The kinds of step from which the LCH services' tables are made."""

from typing import NamedTuple

RUNGS = ("Non-bidders", "Short bidders", "Winner and better")

# What a house gain refunds, in order: the step, the sort of loss that was charged, and the resources charged.
GAIN_STEPS = (
    ("(a)(i)", "market", ("unfunded", "listed_unfunded")),
    ("(a)(ii)", "auction", ("unfunded",)),
    ("(a)(iii)", "market", ("funded", "listed_funded")),
    ("(a)(iv)", "auction", ("funded",)),
)

_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_RUNG_WORDS = (
    "that made no accepted bid, pro rata",
    "that bid below the winning price, by how far below",
    "that won, or bid the winning price or better, pro rata",
)


class Sweep(NamedTuple):
    """A step that charges pro rata over what is left of one balance, of all members or of the given kinds."""

    clause: str
    resource: str
    kinds: tuple[str, ...] = ()
    whose: str = ""  # in words, where the kinds depend on the portfolio

    def sentences(self) -> dict[str, str]:
        whose = self.whose or f"{' and '.join(self.kinds) or 'all'} members"
        return {
            self.clause: f"What is left of the {self.resource.replace('_', ' ')} contributions of {whose}, pro rata."
        }


class Ladder(NamedTuple):
    """A step that charges the stakes of one group of the incentive pool, in three rungs."""

    rule: str
    resource: str
    group: str = ""
    first_numeral: int = 1

    @property
    def clauses(self) -> list[str]:
        return [f"{self.rule}({numeral})" for numeral in _NUMERALS[self.first_numeral - 1 : self.first_numeral + 2]]

    def sentences(self) -> dict[str, str]:
        members = f"{self.group.lower()} members".strip()
        return {
            clause: f"The {self.resource} stakes in the auction's incentive pool of {members} {words}."
            for clause, words in zip(self.clauses, _RUNG_WORDS, strict=True)
        }


def numbered_sweeps(rule: str, *steps: tuple[str, tuple[str, ...]]) -> tuple[Sweep, ...]:
    """Return sweeps labelled (i), (ii) and so on, from each one's resource and kinds."""
    return tuple(Sweep(f"{rule}({numeral})", *step) for numeral, step in zip(_NUMERALS, steps, strict=False))


def gain_clauses(rule: str) -> dict[str, str]:
    return {
        rule + step: f"A gain refunds what {sort} losses took from {resources[0]} contributions, pro rata."
        for step, sort, resources in GAIN_STEPS
        if rule
    }
