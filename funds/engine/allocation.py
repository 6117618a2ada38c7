"""The entry point that runs a scenario through its rulebook, and checks that the lines add up."""

from funds.engine.books import Books, by_party
from funds.engine.result import Result
from funds.engine.rulebooks import rulebook_version
from funds.engine.rulebooks.base import Rulebook
from funds.engine.scenario import Scenario


class UnbalancedError(RuntimeError):
    """The error raised when the engine breaks one of its own invariants, so that its result must not be used."""


def allocate(scenario: Scenario, *, explain: bool = False, version: int | None = None) -> Result:
    """Return who pays what. `explain` adds workings, steps and tiers; `version` overrides the scenario's own."""
    return allocate_under(rules_of(scenario, version), scenario, explain=explain)


def rules_of(scenario: Scenario, version: int | None = None) -> Rulebook:
    """Return the scenario's rulebook, in the version given, or else in the scenario's own."""
    return rulebook_version(scenario.rulebook, scenario.rulebook_version if version is None else version)


def allocate_under(rulebook: Rulebook, scenario: Scenario, *, explain: bool = False) -> Result:
    books = rulebook.open_books(scenario, explain=explain)
    rulebook.run(scenario, books)
    return checked_result(rulebook, scenario, books)


def checked_result(rulebook: Rulebook, scenario: Scenario, books: Books) -> Result:
    results = {event.id: event.result for event in scenario.events}
    _check(books, -sum(results.values()))
    return Result(
        rulebook=rulebook.name,
        version=rulebook.version,
        currency=scenario.currency,
        postings=books.postings,
        uncovered=books.uncovered,
        results=results,
        borne=by_party({resource: books.borne(resource) for resource in books.balances}),
        opening=by_party(books.opening),
        remaining=by_party({resource: held for resource, held in books.balances.items() if resource != "retained"}),
        movements=books.movements,
        transfers=books.transfers,
        steps=books.steps,
        tiers=books.tiers,
    )


def _check(books: Books, net_loss: int) -> None:
    allocated = sum(sum(posting.amounts.values()) for posting in books.postings) + books.uncovered
    if allocated != net_loss or books.uncovered < 0:
        raise UnbalancedError(f"the lines and the uncovered loss come to {allocated}, but the net loss is {net_loss}")
    for resource, held in books.balances.items():
        if min(held.values(), default=0) < 0:
            raise UnbalancedError(f"a party was charged more {resource} than it has")
