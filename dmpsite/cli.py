"""The entry point of `manage.py` and of the installed `dmp` command."""

import os
import sys


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dmpsite.settings")
    from django.core.management import execute_from_command_line

    execute_from_command_line(sys.argv)
