from datetime import date

from dmpsite.tables.table import Column, Table
from dmpsite.web import charts
from funds.sizing.domain import words
from funds.sizing.models import Determination


def cover_against_fund(determination: Determination, in_force: Determination | None = None) -> charts.Chart | None:
    """Return a chart of each day's Cover 2, with lines for the fund and, if it differs, the one `in_force`."""
    money, days = determination.service.money, determination.working["days"]
    if not days:
        return None
    dates, places = [date.fromisoformat(day[0]) for day in days], list(range(len(days)))
    highest = max(day[1] for day in days)
    levels = {"Fund": (determination.fund, charts.GREEN, "solid")}
    # Where a method counts the clearing house's capital, the fund alone may rightly be under Cover 2.
    cover = determination.fund + determination.working.get("capital", 0)
    if cover != determination.fund:
        levels["Fund and capital"] = (cover, charts.GREEN, "dot")
    if in_force and in_force.fund != determination.fund:
        levels["Fund in force"] = (in_force.fund, charts.GREY, "dash")
    traces = [
        {
            "type": "bar",
            "name": "Cover 2",
            "x": places,
            "y": [charts.size(money(day[1])) for day in days],
            "marker": {"color": [charts.AMBER if day[1] == highest else charts.BLUE for day in days]},
            "hovertext": [f"{words.day(when)}: {money(day[1])}" for when, day in zip(dates, days, strict=True)],
            "hoverinfo": "text",
            "showlegend": False,
        },
        *(
            {
                "type": "scatter",
                "mode": "lines",
                "name": f"{name}: {money(amount)}",
                "x": [-0.5, len(days) - 0.5],
                "y": [charts.size(money(amount))] * 2,
                "line": {"color": colour, "dash": dash},
                "hoverinfo": "skip",
            }
            for name, (amount, colour, dash) in levels.items()
        ),
    ]
    every = -(-len(days) // 10)
    axis = charts.categories([f"{day.day} {day:%b}" for day in dates[::every]], tickvals=places[::every])
    columns = [
        Column("Date", lambda day: date.fromisoformat(day[0])),
        Column("Cover 2", lambda day: money(day[1])),
        Column("Scenario and members", lambda day: "; ".join(f"{p[0]}: {', '.join(p[1:])}" for p in day[2] if p[0])),
        Column("Fund", lambda day: money(determination.fund)),
        *[Column("Fund and capital", lambda day: money(cover))] * (cover != determination.fund),
        Column("Headroom", lambda day: money(cover - day[1])),
    ]
    peak = max(when for when, day in zip(dates, days, strict=True) if day[1] == highest)
    return charts.Chart(
        charts.figure(traces, height=320, showlegend=True, xaxis=axis, yaxis={"title": {"text": money(0).currency}}),
        Table("cover", "Cover 2 against the fund", columns, days),
        f"The two biggest members' stress losses in one scenario, by day. The highest is {money(highest)}, on "
        f"{words.day(peak)}.",
    )
