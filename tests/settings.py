from dmpsite.settings import *  # noqa: F403
