from django.urls import path

from funds.core.api import defaults as defaults_api
from funds.core.api import letters as letter_api
from funds.core.api import periods as period_api
from funds.core.api import proposals as proposals_api
from funds.core.api import reports as report_api
from funds.core.views import allocations, approvals, defaults, events, operations, services
from funds.core.views import letters as letter_views
from funds.core.views import periods as period_views
from funds.core.views import reports as report_views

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
    path("defaults/<int:pk>/rulebook-version/", events.correct_version, name="correct_rulebook_version"),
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
    path("operations/mail/decide/", letter_views.decide_all, name="decide_letters"),
    path("operations/mail/<uuid:key>/", letter_views.letter, name="letter"),
    path("operations/mail/<uuid:key>/decide/", letter_views.decide, name="decide_letter"),
    path("defaults/<int:pk>/period/", period_views.period, name="period"),
    path("defaults/<int:pk>/other-services/", period_views.other_services, name="other_services"),
    path("defaults/<int:pk>/other-services/share/", period_views.share, name="share_resources"),
    path("defaults/<int:pk>/other-services/take-back/", period_views.take_back, name="take_back_shares"),
    path("defaults/<int:pk>/other-services/recovery/", period_views.recovery, name="share_recovery"),
    path("defaults/<int:pk>/report/", report_views.report, name="default_report"),
    path("defaults/<int:pk>/report.xlsx", report_views.workbook, name="default_report_workbook"),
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
    path("defaults/<int:pk>/rulebook-version/", defaults_api.VersionCorrections.as_view(), name="api_rulebook_version"),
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
    path("outbox/", letter_api.Letters.as_view(), name="api_letters"),
    path("outbox/resend/", letter_api.ResendAll.as_view(), name="api_resend_letters"),
    path("outbox/<uuid:key>/resend/", letter_api.Resend.as_view(), name="api_resend_letter"),
    path("outbox/<uuid:key>/drop/", letter_api.Drop.as_view(), name="api_drop_letter"),
    path("defaults/<int:pk>/period/", period_api.PeriodDetail.as_view(), name="api_period"),
    path("defaults/<int:pk>/period/openings/", period_api.Openings.as_view(), name="api_period_openings"),
    path("defaults/<int:pk>/other-services/", period_api.OtherServices.as_view(), name="api_other_services"),
    path("defaults/<int:pk>/other-services/taking-back/", period_api.TakingBack.as_view(), name="api_take_back_shares"),
    path(
        "defaults/<int:pk>/other-services/recoveries/", period_api.SharedRecoveries.as_view(), name="api_share_recovery"
    ),
    path("defaults/<int:pk>/report/", report_api.ReportDetail.as_view(), name="api_default_report"),
    path("defaults/<int:pk>/report/workbook/", report_api.ReportWorkbook.as_view(), name="api_default_report_workbook"),
]
