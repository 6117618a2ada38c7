from collections.abc import Iterable
from datetime import timedelta

from django.urls import reverse

from auctions.core.access import RoundAccess
from auctions.core.extension_points import AuctionsExtension, Trades
from auctions.core.models import Portfolio
from auctions.core.services import portfolios
from auctions.trades import live
from auctions.trades.domain.holdings import counted
from auctions.trades.models import Attachment, Pack
from auctions.trades.services import common, imports, packs
from auctions.trades.views import panels
from dmpsite.accounts.models import User
from dmpsite.db import clock
from dmpsite.extension_points import Ordered, at
from dmpsite.web.elements import Entry, Panel
from dmpsite.work.jobs import BULK, Handler
from funds.core.access import DefaultAccess
from funds.core.models import Default
from funds.uploads.targets import UploadsExtension


class PortfolioTrades(Trades):
    after_portfolio_change = staticmethod(common.check_edit)
    after_portfolio_retirement = staticmethod(common.release_retired_portfolio_trades)
    after_round_creation = staticmethod(common.order_pack_for)


class Extension(AuctionsExtension, UploadsExtension):
    upload_targets = [imports.Trades, imports.Hedges]
    provides = [PortfolioTrades]
    job_handlers = {"trades.build_pack": Handler(packs.build, "Build a bidders' pack", BULK)}
    wakes_for_jobs = {"trades.build_pack": live.pack_readers}
    audited_subjects = [live.terms]

    def uses_file(self, path: str) -> bool:
        return path.startswith("packs/") and (
            Attachment.objects.filter(path=path).exists() or Pack.objects.filter(contents__icontains=path).exists()
        )

    def stored_file_sizes(self, user: User) -> Iterable[int]:
        """Return the sizes of the last week's attachments. Older ones stay on record, so only stop counting."""
        lately = Attachment.objects.filter(user=user, created_at__gt=clock.now() - timedelta(days=7))
        return lately.values_list("size", flat=True)

    def default_tabs(self, reader: DefaultAccess) -> Ordered[Entry]:
        if reader.is_staff and portfolios.may_have_portfolios(reader.default):
            yield 15, Entry("Trades", reverse("trades", args=[reader.default.pk]))

    def default_actions(self, reader: DefaultAccess) -> Ordered[Entry]:
        if reader.is_manager and reader.default.is_open and portfolios.may_have_portfolios(reader.default):
            yield 9, Entry("Import trades", reverse("upload", args=["trades", reader.default.pk]))

    def default_panels(self, reader: DefaultAccess) -> Ordered[Panel]:
        if reader.is_staff and reader.default.is_open:
            for _, text in self.completion_blockers(reader.default):
                link = Entry("See the trades", reverse("trades", args=[reader.default.pk]))
                yield 9, Panel("auctions/trades/parts/note.html", {"text": text, "link": link, "tone": "warn"})

    def completion_blockers(self, default: Default) -> Ordered[str]:
        if count := default.trades.filter(portfolio=None).count():
            yield 50, f"Not yet in a portfolio: {counted(count)}. Each must be put in one, or removed."

    def portfolio_actions(self, reader: DefaultAccess, portfolio: Portfolio) -> Ordered[Entry]:
        return at(20, panels.combine_or_divide(reader, portfolio))

    def portfolio_panels(self, reader: DefaultAccess, portfolio: Portfolio) -> Ordered[Panel]:
        return at(20, panels.trades_of_portfolio(reader, portfolio))

    def round_notes(self, round_access: RoundAccess) -> Ordered[Panel]:
        return at(60, panels.pack_note(round_access))

    def round_panels(self, round_access: RoundAccess) -> Ordered[Panel]:
        return at(10, panels.summary_of_pack(round_access))
