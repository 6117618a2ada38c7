from django.urls import path

from funds.whatif.api import routes as api
from funds.whatif.views import edits, results, starts

urlpatterns = [
    path("what-if/", starts.index, name="what_if"),
    path("services/<int:pk>/sandboxes/", starts.of_service, name="service_sandboxes"),
    path("services/<int:pk>/sandboxes/new/", starts.copy_service, name="new_sandbox"),
    path("defaults/<int:pk>/sandboxes/", starts.of_default, name="default_sandboxes"),
    path("sandboxes/<int:pk>/", results.beside_the_original, name="sandbox"),
    path("sandboxes/<int:pk>/thresholds/", results.thresholds, name="sandbox_thresholds"),
    path("sandboxes/<int:pk>/rulebooks/", results.rulebooks, name="sandbox_rulebooks"),
    path("sandboxes/<int:pk>/figures.xlsx", results.workbook, name="sandbox_workbook"),
    path("sandboxes/<int:pk>/scenario.json", results.scenario, name="sandbox_scenario"),
    path("sandboxes/<int:pk>/assumptions/", edits.assumptions, name="sandbox_assumptions"),
    path("sandboxes/<int:pk>/event/", edits.event, name="sandbox_event"),
    path("sandboxes/<int:pk>/event/result/", edits.result, name="sandbox_result"),
    path("sandboxes/<int:pk>/event/bid/", edits.bid, name="sandbox_bid"),
    path("sandboxes/<int:pk>/event/winner/", edits.winner, name="sandbox_winner"),
    path("sandboxes/<int:pk>/event/move/", edits.move, name="sandbox_move"),
    path("sandboxes/<int:pk>/event/remove/", edits.remove, name="sandbox_remove"),
    path("sandboxes/<int:pk>/add-loss/", edits.add_loss, name="sandbox_add_loss"),
    path("sandboxes/<int:pk>/add-auction/", edits.add_auction, name="sandbox_add_auction"),
    path("sandboxes/<int:pk>/margin/", edits.margin, name="sandbox_margin"),
    path("sandboxes/<int:pk>/rename/", edits.rename, name="sandbox_rename"),
    path("sandboxes/<int:pk>/reset/", edits.reset, name="sandbox_reset"),
    path("sandboxes/<int:pk>/copy/", edits.save_copy, name="sandbox_copy"),
    path("sandboxes/<int:pk>/delete/", edits.delete, name="sandbox_delete"),
]

api_patterns = [
    path("services/<int:pk>/sandboxes/", api.ServiceCopies.as_view(), name="api_service_sandboxes"),
    path("defaults/<int:pk>/sandboxes/", api.DefaultCopies.as_view(), name="api_default_sandboxes"),
    path("sandboxes/", api.Sandboxes.as_view(), name="api_sandboxes"),
    path("sandboxes/<int:pk>/", api.SandboxDetail.as_view(), name="api_sandbox"),
    path("sandboxes/<int:pk>/copies/", api.Copies.as_view(), name="api_sandbox_copies"),
    path("sandboxes/<int:pk>/results/", api.Results.as_view(), name="api_sandbox_results"),
    path("sandboxes/<int:pk>/bids/", api.Bids.as_view(), name="api_sandbox_bids"),
    path("sandboxes/<int:pk>/winners/", api.Winners.as_view(), name="api_sandbox_winners"),
    path("sandboxes/<int:pk>/moves/", api.Moves.as_view(), name="api_sandbox_moves"),
    path("sandboxes/<int:pk>/removals/", api.Removals.as_view(), name="api_sandbox_removals"),
    path("sandboxes/<int:pk>/losses/", api.Losses.as_view(), name="api_sandbox_losses"),
    path("sandboxes/<int:pk>/margin/", api.Margin.as_view(), name="api_sandbox_margin"),
    path("sandboxes/<int:pk>/auctions/", api.Auctions.as_view(), name="api_sandbox_auctions"),
    path("sandboxes/<int:pk>/reset/", api.Reset.as_view(), name="api_sandbox_reset"),
    path("sandboxes/<int:pk>/scenario/", api.ScenarioExport.as_view(), name="api_sandbox_scenario"),
    path("sandboxes/<int:pk>/thresholds/", api.Thresholds.as_view(), name="api_sandbox_thresholds"),
    path("sandboxes/<int:pk>/rulebooks/", api.Comparison.as_view(), name="api_sandbox_rulebooks"),
]
