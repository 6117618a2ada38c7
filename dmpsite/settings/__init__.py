"""Django's settings, which come from the environment. Reading them needs no secret and creates no file."""

from dmpsite.settings.api import *  # noqa: F403
from dmpsite.settings.apps import *  # noqa: F403
from dmpsite.settings.logs import *  # noqa: F403
from dmpsite.settings.security import *  # noqa: F403
from dmpsite.settings.storage import *  # noqa: F403
from dmpsite.settings.web import *  # noqa: F403
from dmpsite.settings.work import *  # noqa: F403
