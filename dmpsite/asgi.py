"""The ASGI application that `serve` runs in each web process."""

import gc
import os
import sys

import django
from django.urls import get_resolver

from dmpsite.keys import require_secrets

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dmpsite.settings")
django.setup(set_prefix=False)
require_secrets()

from dmpsite import celery  # noqa: E402 - these need the models
from dmpsite.web.front import gateway  # noqa: E402
from dmpsite.web.front.app import Front  # noqa: E402

# The event loop gives the interpreter up at every system call, and would wait 5 ms for it behind each busy thread.
sys.setswitchinterval(0.001)
gateway.django()
celery.app.finalize()  # or the first job, which may be a last-second extension's, would wait for Celery to load
get_resolver().url_patterns  # noqa: B018 - imports every view now, not during the first request
application = Front()
gc.freeze()  # a full collection stops every thread, and would otherwise walk all of Django
# It still walks every open stream, which takes a fifth of a second. By default a rush would have one every few seconds.
gc.set_threshold(700, 10, 1000)
