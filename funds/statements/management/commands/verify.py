from argparse import ArgumentParser
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from dmpsite import keys
from dmpsite.errors import Invalid
from funds.statements.domain import arithmetic, signed_files


def _quote(quote: Mapping[str, str], unit: str) -> str:
    what = quote["lot"] or ("" if Decimal(quote["share"]) == 100 else f"{quote['share']}%")
    return f"{quote['price']} {unit}" + (f" for {what}" if what else "")


def _describe(body: Mapping[str, Any]) -> str:
    match body.get("type"):
        case "receipt":
            prices = ", ".join(_quote(quote, body["currency"]) for quote in body["quotes"]) or "withdrawn"
            return (
                f"receipt for revision {body['revision']} of the bid of {body['member']} for {body['portfolio']} "
                f"({prices}), received at {body['received_at']}"
            )
        case "statement":
            return (
                f"statement {body['number']} for {body['member']['name']}, whose {len(body['lines'])} lines "
                f"follow from their working and add up to {body['total']} {body['currency']}"
            )
        case "audit_head":
            return f"audit head {body['number']}, covering {body['entries']} entries at {body['at']}"
    return str(body.get("type", "document")).replace("_", " ")


class Command(BaseCommand):
    help = "Check signed receipts, statements and audit heads. It needs no database and no secret."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE")
        parser.add_argument("--key", help="the published key file, or one public key in hexadecimal")

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            published = signed_files.read_keys(options["key"])
            signed = [(path, signed_files.read_signed(path)) for path in options["files"]]
        except (Invalid, keys.MissingKey) as error:
            raise CommandError(str(error), returncode=2) from None
        if failed := sum(not self.report(path, document, published) for path, document in signed):
            raise CommandError(f"{failed} of {len(signed)} did not verify.")

    def report(self, path: str, document: dict[str, Any], published: Mapping[str, str]) -> bool:
        body = document["body"]
        if not (signer := keys.signer_of(document, published)):
            faults = ["It has been changed, or was not signed by the published key."]
        else:
            faults = list(arithmetic.faults(body)) if body.get("type") == "statement" else []
        if faults:
            self.stdout.write(f"{path}: NOT VALID. {' '.join(faults)}")
        else:
            drill = " It is from a drill." if body.get("drill") else ""
            self.stdout.write(f"{path}: valid {_describe(body)}. Signed by key {signer}.{drill}")
        return not faults
