from django.contrib.auth.decorators import login_not_required
from django.db import Error
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from dmpsite.work import health


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    try:
        state = {"database": True, "worker": health.worker_is_alive()}
    except Error:
        state = {"database": False, "worker": False}
    response = JsonResponse(state, status=200 if all(state.values()) else 503)
    response._has_been_logged = True  # type: ignore[attr-defined]  # a probe's 503 is an answer, not a fault to log
    return response
