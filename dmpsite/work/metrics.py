"""Prometheus metrics. Those of the work come from the database, so every web process gives the same answer."""

import os
from collections.abc import Iterator

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db.models import Count, Min
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.crypto import constant_time_compare
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily

from dmpsite.db import clock
from dmpsite.notices import outbox
from dmpsite.work import health, runner, trouble

REQUEST_SECONDS = Histogram("backstop_request_seconds", "Time to answer a request", ["route", "status"], registry=None)


class WorkCollector:
    def collect(self) -> Iterator[GaugeMetricFamily]:
        now = clock.now()
        yield GaugeMetricFamily("backstop_workers", "Workers that swept lately", health.live_workers().count())
        yield GaugeMetricFamily("backstop_jobs_failed", "Jobs whose last run failed", trouble.failed().count())
        yield GaugeMetricFamily("backstop_jobs_parked", "Jobs that keep killing workers", trouble.parked().count())
        yield GaugeMetricFamily("backstop_outbox", "E-mails waiting to be sent", outbox.waiting().count())
        yield GaugeMetricFamily("backstop_outbox_held_up", "Of those, how many have failed", outbox.delayed().count())
        yield GaugeMetricFamily("backstop_outbox_given_up", "E-mails no longer tried", outbox.given_up().count())
        due = GaugeMetricFamily("backstop_jobs_due", "Jobs that are due and not running", labels=["queue"])
        wait = GaugeMetricFamily("backstop_job_wait_seconds", "How long the oldest has been due", labels=["queue"])
        for queue in trouble.OVERDUE_AFTER:
            found = runner.ready(now).filter(queue=queue).aggregate(count=Count("pk"), oldest=Min("due_at"))
            due.add_metric([queue], found["count"])
            wait.add_metric([queue], (now - (found["oldest"] or now)).total_seconds())
        yield from (due, wait)


@login_not_required
@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    token = settings.METRICS_TOKEN
    if not token or not constant_time_compare(request.headers.get("Authorization", ""), f"Bearer {token}"):
        raise Http404
    registry = CollectorRegistry()
    registry.register(WorkCollector())
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        multiprocess.MultiProcessCollector(registry)
    else:
        registry.register(REQUEST_SECONDS)
    return HttpResponse(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)
