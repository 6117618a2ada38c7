from argparse import ArgumentParser
from email.utils import parseaddr
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import BaseCommand, CommandError
from django.core.validators import validate_email

from dmpsite import keys
from dmpsite.accounts import invitations, people
from dmpsite.errors import Refused


def _person(text: str) -> tuple[str, str]:
    name, email = parseaddr(text)
    try:
        validate_email(email)
    except ValidationError:
        name = ""
    if not 0 < len(name) <= 200 or len(email) > 254:
        raise CommandError(f'Give each person as "Name <address>", not {text!r}.', returncode=2)
    return name, email


class Command(BaseCommand):
    help = "Make the first two fund administrators, and print the links with which they choose their passwords."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("people", nargs="+", metavar='"Name <address>"')

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            keys.require_secrets()
            made = people.add_first_administrators([_person(text) for text in options["people"]])
        except (Refused, keys.MissingKey) as error:
            raise CommandError(str(error), returncode=2) from None
        self.stdout.write(
            f"Give each link to its owner alone. It works once, within {invitations.VALID_FOR.days} days."
        )
        for invitation in made:
            self.stdout.write(f"{invitation.user.email}  {invitations.link(invitation)}")
