from django.urls import path

from auctions.trades.api import packs as packs_api
from auctions.trades.api import trades as trades_api
from auctions.trades.views import packs, trades

urlpatterns = [
    path("defaults/<int:pk>/trades/", trades.trades, name="trades"),
    path("defaults/<int:pk>/trades/split/", trades.split, name="split_trades"),
    path("defaults/<int:pk>/trades/move/", trades.move, name="move_trades"),
    path("defaults/<int:pk>/trades/pool/", trades.choose_pool, name="choose_pool"),
    path("defaults/<int:pk>/trades/remove/", trades.remove, name="remove_trades"),
    path("defaults/<int:pk>/packs/", trades.set_up_packs, name="set_up_packs"),
    path("portfolios/<int:pk>/combine/", trades.combine, name="combine_portfolios"),
    path("portfolios/<int:pk>/divide/", trades.divide, name="divide_portfolio"),
    path("portfolios/<int:pk>/pack/", packs.portfolio_pack, name="portfolio_pack"),
    path("portfolios/<int:pk>/pack/<str:name>", packs.portfolio_pack_file, name="portfolio_pack_file"),
    path("portfolios/<int:pk>/files/", packs.attach, name="attach_file"),
    path("portfolios/<int:pk>/files/<str:name>/withdraw/", packs.detach, name="detach_file"),
    path("rounds/<int:pk>/pack/", packs.pack, name="pack"),
    path("rounds/<int:pk>/pack/<str:name>", packs.pack_file, name="pack_file"),
    path("rounds/<int:pk>/terms/", packs.accept_terms, name="accept_terms"),
    path("rounds/<int:pk>/trades/", packs.taken, name="trades_taken"),
]
api_patterns = [
    path("defaults/<int:pk>/trades/", trades_api.Trades.as_view(), name="api_trades"),
    path("defaults/<int:pk>/trades/split/", trades_api.Split.as_view(), name="api_split_trades"),
    path("defaults/<int:pk>/trades/move/", trades_api.Move.as_view(), name="api_move_trades"),
    path("defaults/<int:pk>/trades/pool/", trades_api.ChoosePool.as_view(), name="api_choose_pool"),
    path("defaults/<int:pk>/trades/remove/", trades_api.Remove.as_view(), name="api_remove_trades"),
    path("defaults/<int:pk>/packs/", trades_api.PackSetUp.as_view(), name="api_set_up_packs"),
    path("portfolios/<int:pk>/combine/", trades_api.Combine.as_view(), name="api_combine_portfolios"),
    path("portfolios/<int:pk>/divide/", trades_api.Divide.as_view(), name="api_divide_portfolio"),
    path("portfolios/<int:pk>/files/", packs_api.Attachments.as_view(), name="api_attachments"),
    path("portfolios/<int:pk>/files/<str:name>", packs_api.AttachmentDetail.as_view(), name="api_attachment"),
    path("portfolios/<int:pk>/pack/", packs_api.PortfolioPack.as_view(), name="api_portfolio_pack"),
    path("portfolios/<int:pk>/pack/<str:name>", packs_api.PortfolioPackFile.as_view(), name="api_portfolio_pack_file"),
    path("rounds/<int:pk>/pack/", packs_api.Pack.as_view(), name="api_pack"),
    path("rounds/<int:pk>/pack/<str:name>", packs_api.PackFile.as_view(), name="api_pack_file"),
    path("rounds/<int:pk>/terms/", packs_api.Terms.as_view(), name="api_accept_terms"),
    path("rounds/<int:pk>/trades/", packs_api.WinnersParts.as_view(), name="api_winners_parts"),
    path("rounds/<int:pk>/trades/<int:place>/", packs_api.TradesTaken.as_view(), name="api_trades_taken"),
]
