"""What `serve` runs in each web process."""

import os
import sys

import django
from django.urls import get_resolver

from dmpsite.keys import require_secrets

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dmpsite.settings")
django.setup(set_prefix=False)
require_secrets()

from dmpsite.front import gateway  # noqa: E402 - it needs the models
from dmpsite.front.app import Front  # noqa: E402

# The event loop gives the interpreter up at every system call, and would wait 5 ms for it behind each busy thread.
sys.setswitchinterval(0.001)
gateway.django()
get_resolver().url_patterns  # noqa: B018 - imports every view now, not during the first request
application = Front()
