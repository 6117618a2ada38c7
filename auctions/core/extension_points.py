from abc import abstractmethod

from auctions.core.access import RoundAccess
from auctions.core.models import Portfolio, Round
from dmpsite.extension_points import Ordered, RequiredInterface
from dmpsite.web.elements import Entry, Panel
from funds.core.access import DefaultAccess
from funds.core.extension_points import FundsExtension


class AuctionsExtension(FundsExtension):
    """An app's additions to the pages of portfolios and rounds."""

    def portfolio_actions(self, reader: DefaultAccess, portfolio: Portfolio) -> Ordered[Entry]:
        return ()

    def portfolio_panels(self, reader: DefaultAccess, portfolio: Portfolio) -> Ordered[Panel]:
        return ()

    def round_notes(self, round_access: RoundAccess) -> Ordered[Panel]:
        """Return panels to go above everything else on the round's page."""
        return ()

    def round_panels(self, round_access: RoundAccess) -> Ordered[Panel]:
        return ()


class Trades(RequiredInterface):
    """What the auctions need from the app that keeps trades. Each step runs under the lock, and may raise Refused."""

    @abstractmethod
    def after_portfolio_change(self, portfolio: Portfolio) -> None: ...

    @abstractmethod
    def after_portfolio_retirement(self, portfolio: Portfolio) -> None: ...

    @abstractmethod
    def after_round_creation(self, round: Round) -> None: ...
