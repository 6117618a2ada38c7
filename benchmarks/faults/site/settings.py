from dmpsite.settings import *  # noqa: F403
from dmpsite.settings import INSTALLED_APPS, PROJECT_APPS

PROJECT_APPS = [*PROJECT_APPS, "benchmarks.faults.site"]
INSTALLED_APPS = [*INSTALLED_APPS, "benchmarks.faults.site"]
