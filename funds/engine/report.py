"""A result as plain text, for reading in a terminal."""

from collections.abc import Iterator, Sequence

from dmpsite.money import plain
from funds.engine.result import Result
from funds.engine.rulebooks import rulebook_version
from funds.engine.rulebooks.base import layer_key
from funds.engine.working_words import working_rows


def report(result: Result) -> Iterator[str]:
    """Yield a result as rows of text. A line's clause and working follow it if the result was explained."""
    rulebook = rulebook_version(result.rulebook, result.version)

    def figure(minor: int) -> str:
        whole, point, rest = plain(abs(minor), result.currency).partition(".")
        return f"{'-' if minor < 0 else ''}{int(whole):,}{point}{rest}"

    yield f"{rulebook.title_and_version}, in {result.currency}. Above zero is a charge, below zero a refund."
    if rulebook.caveat:
        yield rulebook.caveat

    rows = [(line.event or "-", line.clause, line.party, line.resource, figure(line.amount)) for line in result.lines]
    table = _table(("Event", "Clause", "Party", "Resource", "Amount"), rows)
    yield from table[:3]
    for text, line in zip(table[3:], result.lines, strict=True):
        yield text
        if line.working:
            yield f"    {rulebook.describe(line.clause)}"
            for label, value in working_rows(line.working, result.currency):
                yield f"    {label} = {_printable(value)}"

    borne = [(party, resource, x) for party in sorted(result.borne) for resource, x in result.borne[party].items()]
    yield from _table(("Party", "Resource", "Borne"), [(party, resource, figure(x)) for party, resource, x in borne])

    totals = dict.fromkeys((layer.key for layer in rulebook.layers_in(result)), 0)
    for _, resource, amount in borne:
        totals[layer_key(resource)] = totals.get(layer_key(resource), 0) + amount
    titles = {layer.key: layer.title for layer in rulebook.all_layers} | {"retained": "Retained"}
    summary = [(titles[key], figure(total)) for key, total in totals.items()]
    summary += [("Uncovered", figure(result.uncovered)), ("Net loss", figure(-sum(result.results.values())))]
    yield from _table(("Layer", "Borne"), summary)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a text table: a blank row, the header, a rule and the rows. The last column is right-aligned."""
    cells = [[_printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return ["", *("  ".join([*map(str.ljust, row[:-1], widths), row[-1].rjust(widths[-1])]) for row in cells)]


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)
