"""The entry point of `manage.py` and of the installed `dmp` command."""

import os
import sys


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dmpsite.settings")
    if sys.argv[1:2] == ["demo"]:
        # The demo writes its own settings, so it starts before Django reads any.
        from dmpsite.launch.launcher import run_demo

        sys.exit(run_demo(sys.argv[2:]))

    from django.core.management import execute_from_command_line

    execute_from_command_line(sys.argv)
