from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.views.decorators.http import require_GET

from dmpsite.web.pages import user_of
from dmpsite.web.push import streams
from dmpsite.web.push.watcher import Listener

EVENT_STREAM = "text/event-stream"


@require_GET
def events(request: HttpRequest) -> HttpResponseBase:
    """Return the event stream that serves all of a browser's tabs. It tells of whatever its user may know."""
    if EVENT_STREAM not in request.headers.get("Accept", ""):
        return HttpResponse(f"Ask for {EVENT_STREAM}.", content_type="text/plain", status=406)
    listener = Listener(user_of(request), request.session.session_key or "")
    return StreamingHttpResponse(streams.events(listener), EVENT_STREAM, headers={"X-Accel-Buffering": "no"})
