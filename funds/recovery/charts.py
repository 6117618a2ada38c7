"""The chart of haircutting, over the accounts that the reader may see."""

from collections import Counter
from datetime import date

from dmpsite.tables.table import Column, Table
from dmpsite.web import charts
from funds.recovery.access import RecoveryAccess


def haircuts(recovery_access: RecoveryAccess) -> charts.Chart | None:
    """Return the chart of gains kept and withheld, or None until an account that the reader sees has had a haircut."""
    kept, withheld = Counter[date](), Counter[date]()
    for row in recovery_access.accounts():
        kept[row["date"]] += max(0, row["due"].minor - row["haircut"].minor)
        withheld[row["date"]] += row["haircut"].minor
    if not withheld.total():
        return None
    days, series = sorted(kept), (("Gains kept", kept, charts.BLUE, ""), ("Withheld", withheld, charts.RED, "/"))
    traces = [
        {
            "type": "bar",
            "name": name,
            "y": [charts.size(recovery_access.money(amounts[day])) for day in days],
            "hovertext": [f"{name}: {recovery_access.money(amounts[day])}" for day in days],
            "hoverinfo": "text",
            "marker": {"color": colour, "pattern": {"shape": shape, "fillmode": "overlay", "fgopacity": 0.3}},
        }
        for name, amounts, colour, shape in series
    ]
    figure = charts.figure(
        traces,
        height=280,
        barmode="stack",
        showlegend=True,
        xaxis=charts.categories([f"{day.day} {day:%b}" for day in days]),
        yaxis={"title": {"text": recovery_access.default.currency}},
    )
    columns = [
        Column("Day", lambda day: day),
        Column("Gains kept", lambda day: recovery_access.money(kept[day])),
        Column("Withheld", lambda day: recovery_access.money(withheld[day])),
    ]
    title = "Gains and haircuts" if recovery_access.everyone else "Your firm's gains and haircuts"
    caption = "Each bar counts from the last full margin call."
    return charts.Chart(figure, Table("haircut-chart", title, columns, days), caption)
