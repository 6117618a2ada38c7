"""A portfolio's weight among those of its default."""

from decimal import Decimal

from auctions.core.models import Portfolio


def rap_percent(portfolio: Portfolio) -> Decimal:
    """Return the portfolio's resource allocation as a percentage of all portfolios' together."""
    terms = portfolio.default.portfolios.exclude(state=Portfolio.State.RETIRED).values_list("terms", flat=True)
    weight = portfolio.default.rules.weight_field
    total = sum(Decimal(row[weight]) for row in terms)
    return round(Decimal(portfolio.terms[weight]) * 100 / total, 2) if total else Decimal(0)
