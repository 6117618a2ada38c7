from django.urls import path

from funds.api import defaults as defaults_api
from funds.api import proposals as proposals_api
from funds.views import allocations, approvals, defaults, events, operations, services

urlpatterns = [
    path("services/", services.services, name="services"),
    path("services/<int:pk>/", services.service, name="service"),
    path("services/<int:pk>/declare/", services.declare, name="declare"),
    path("rulebooks/<slug:name>/", services.rulebook, name="rulebook"),
    path("defaults/", defaults.defaults, name="defaults"),
    path("defaults/import/", defaults.import_drill, name="import_drill"),
    path("defaults/examples/<slug:name>.json", defaults.example, name="example_scenario"),
    path("defaults/<int:pk>/", defaults.overview, name="default"),
    path("defaults/<int:pk>/seats/", defaults.seats, name="seats"),
    path("defaults/<int:pk>/void/", defaults.void, name="void_default"),
    path("defaults/<int:pk>/scenario.json", defaults.export, name="export_scenario"),
    path("defaults/<int:pk>/timeline/", events.timeline, name="timeline"),
    path("defaults/<int:pk>/record/<slug:type>/", events.record, name="record_event"),
    path("defaults/<int:pk>/opening/correct/", events.correct_opening, name="correct_opening"),
    path("defaults/<int:pk>/waterfall/", allocations.waterfall_page, name="waterfall"),
    path("defaults/<int:pk>/pools/", allocations.pools, name="pools"),
    path("defaults/<int:pk>/lines/", allocations.lines, name="lines"),
    path("defaults/<int:pk>/lines/<int:version>/<int:number>/", allocations.line, name="line"),
    path("events/<int:pk>/", events.event, name="event"),
    path("events/<int:pk>/correct/", events.correct, name="correct_event"),
    path("events/<int:pk>/strike/", events.strike, name="strike_event"),
    path("approvals/", approvals.proposals, name="proposals"),
    path("approvals/<int:pk>/", approvals.proposal, name="proposal"),
    path("approvals/<int:pk>/approve/", approvals.approve, name="approve"),
    path("approvals/<int:pk>/decline/", approvals.decline, name="decline"),
    path("approvals/<int:pk>/renew/", approvals.renew, name="renew"),
    path("operations/", operations.status, name="operations"),
    path("operations/retry/", operations.retry, name="retry_work"),
    path("operations/jobs/<int:pk>/release/", operations.release, name="release_job"),
]

api_patterns = [
    path("services/", defaults_api.Services.as_view(), name="api_services"),
    path("services/<int:pk>/members/", defaults_api.Members.as_view(), name="api_members"),
    path("services/<int:pk>/seat-candidates/", defaults_api.SeatCandidates.as_view(), name="api_seat_candidates"),
    path("services/<int:pk>/declarations/", defaults_api.Declarations.as_view(), name="api_declare"),
    path("defaults/", defaults_api.Defaults.as_view(), name="api_defaults"),
    path("defaults/imports/", defaults_api.Imports.as_view(), name="api_import"),
    path("defaults/<int:pk>/", defaults_api.DefaultDetail.as_view(), name="api_default"),
    path("defaults/<int:pk>/events/", defaults_api.Events.as_view(), name="api_events"),
    path(
        "defaults/<int:pk>/opening/corrections/", defaults_api.OpeningCorrections.as_view(), name="api_correct_opening"
    ),
    path("defaults/<int:pk>/seats/", defaults_api.Seats.as_view(), name="api_seats"),
    path("defaults/<int:pk>/voiding/", defaults_api.Voiding.as_view(), name="api_void"),
    path("defaults/<int:pk>/allocation/", defaults_api.AllocationDetail.as_view(), name="api_allocation"),
    path("defaults/<int:pk>/lines/", defaults_api.Lines.as_view(), name="api_lines"),
    path("defaults/<int:pk>/scenario/", defaults_api.ScenarioExport.as_view(), name="api_scenario"),
    path("events/<int:pk>/corrections/", defaults_api.Corrections.as_view(), name="api_correct_event"),
    path("proposals/", proposals_api.Proposals.as_view(), name="api_proposals"),
    path("proposals/<int:pk>/", proposals_api.ProposalDetail.as_view(), name="api_proposal"),
    path("proposals/<int:pk>/preview/", proposals_api.Preview.as_view(), name="api_proposal_preview"),
    path("proposals/<int:pk>/approve/", proposals_api.Approve.as_view(), name="api_approve"),
    path("proposals/<int:pk>/decline/", proposals_api.Decline.as_view(), name="api_decline"),
    path("proposals/<int:pk>/renew/", proposals_api.Renew.as_view(), name="api_renew"),
]
