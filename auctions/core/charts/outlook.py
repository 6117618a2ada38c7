from auctions.engine import outlook
from auctions.engine.outlook import Known
from dmpsite.money import Money
from dmpsite.tables.table import Column, Table
from dmpsite.web import charts

# In the order of a point's charges. The lines often lie on each other, so each has its own dash and marker.
_LINES = (
    ("Not bidding", charts.RED, "solid", "square"),
    ("Bidding short", charts.AMBER, "dash", "diamond"),
    ("Winning", charts.GREEN, "dot", "circle"),
)
_LOSS = "Loss on this portfolio"


def _cost_of_not_bidding(known: Known) -> str:
    widest = max(outlook.points(known), key=lambda point: point.no_bid - point.winning)
    if (gap := widest.no_bid - widest.winning) <= 0:
        return "At each loss marked, not bidding costs no more than winning."
    cost, loss = Money(gap, known.currency), Money(widest.loss, known.currency)
    return f"Of the losses marked, not bidding costs most at a loss of {loss}: {cost} more than winning."


def own_charge(known: Known) -> charts.Chart:
    rows = [[Money(amount, known.currency) for amount in point] for point in outlook.points(known)]

    def column(place: int, title: str) -> Column:
        return Column(title, lambda row: row[place])

    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": name,
            "x": [charts.size(row[0]) for row in rows],
            "y": [charts.size(row[place]) for row in rows],
            "text": [f"{name}: {row[place]}<br>at a loss of {row[0]}" for row in rows],
            "hoverinfo": "text",
            "line": {"color": colour, "dash": dash},
            "marker": {"symbol": symbol},
        }
        for place, (name, colour, dash, symbol) in enumerate(_LINES, 1)
    ]
    layout = {
        "height": 380,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
        "xaxis": {"title": {"text": f"{_LOSS} ({known.currency})"}, "automargin": True},
        "yaxis": {
            "title": {"text": f"Your charge ({known.currency})", "standoff": 16},
            "automargin": True,
            "rangemode": "tozero",
        },
    }
    columns = [column(place, title) for place, title in enumerate([_LOSS, *(line[0] for line in _LINES)])]
    return charts.Chart(
        # Every firm loads this page at once, and Plotly's validation would cost more than the figures. A test runs it.
        {"data": traces, "layout": layout},
        Table("outlook", "What if: your firm's charge", columns, rows),
        "Model output: what your firm would have borne in this default, by how it bids and what the portfolio loses. "
        + _cost_of_not_bidding(known),
    )
