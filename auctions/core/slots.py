from typing import Any

from auctions.core.extension_points import AuctionsExtension, Trades


def PORTFOLIO_CHANGED(portfolio: Any) -> None:
    Trades.provider().after_portfolio_change(portfolio)


def PORTFOLIO_RETIRED(portfolio: Any) -> None:
    Trades.provider().after_portfolio_retirement(portfolio)


def ROUND_ACTIONS(round_access: Any) -> Any:
    from auctions.core.views.actions import on_round

    return list(on_round(round_access))


def ROUND_PANELS(request: Any, round_access: Any) -> Any:
    return AuctionsExtension.in_order(lambda app: app.round_panels(round_access))


def ROUND_NOTES(request: Any, round_access: Any) -> Any:
    return AuctionsExtension.in_order(lambda app: app.round_notes(round_access))
