"""Production settings with no e-mail, which the environment cannot ask for: an empty variable counts as unset."""

from dmpsite.settings import *  # noqa: F403

EMAIL_URL = ""
