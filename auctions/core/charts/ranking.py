"""The chart of a closed round's bids, drawn from the same masked rows as its table."""

from collections.abc import Sequence

from auctions.core.access.results import RankingRow
from auctions.core.domain import receipts, words
from auctions.core.models import Round
from auctions.engine.formats import ALL
from dmpsite.tables.table import Table
from dmpsite.web import charts

MOST_ROWS = 40


def ranking(round: Round, rows: Sequence[RankingRow], table: Table, note: str = "") -> charts.Chart:
    """Return a chart with a dot for each price, on a line for each bidder, or for each lot where there are several."""
    money, by_lot = round.portfolio.money, len(round.auction_format.lots_for_sale(round.terms)) > 1

    def line(row: RankingRow) -> str:
        return words.lot_in_words(row.quote.lot, round.format) if by_lot else row.firm or row.alias

    def key(row: RankingRow) -> str:
        return row.quote.lot if by_lot else row.alias

    def text(row: RankingRow) -> str:
        share = "" if row.quote.share == ALL else f" for {receipts.percent(row.quote.share)}%"
        return charts.label(f"{row.firm or row.alias}: {money(row.quote.price)}{share}")

    lines = {key(row): line(row) for row in rows}
    places = {name: place for place, name in enumerate(list(lines)[:MOST_ROWS])}
    drawn = [row for row in rows if key(row) in places]
    best = {row.quote.lot: row for row in reversed(drawn) if row.accepted}
    groups = [
        ("Accepted", charts.BLUE, "circle", [row for row in drawn if row.accepted and row is not best[row.quote.lot]]),
        ("Rejected", charts.RED, "x", [row for row in drawn if not row.accepted]),
        ("Best price", charts.GREEN, "diamond", list(best.values())),  # last, so that no other dot covers it
    ]
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": [charts.size(money(row.quote.price)) for row in group],
            "y": [places[key(row)] for row in group],
            "hovertext": [text(row) for row in group],
            "hoverinfo": "text",
            "marker": {"color": colour, "symbol": symbol, "size": 11},
        }
        for name, colour, symbol, group in groups
        if group
    ]
    figure = charts.figure(
        traces,
        height=130 + (36 if by_lot else 20) * len(places),
        showlegend=True,
        xaxis={"title": {"text": f"Price, {round.portfolio.currency} (better to the right)"}},
        yaxis=charts.categories(
            [charts.label(lines[name]) for name in places], range=[len(places) - 0.5, -0.5], showgrid=True
        ),
    )
    caption = "A price is what the bidder pays. Below zero the clearing house pays, so the highest price is the best."
    if len(lines) > MOST_ROWS:
        caption += f" The chart shows the first {MOST_ROWS} lines, and the table all."
    return charts.Chart(figure, table, f"{caption} {note}".strip())
