from datetime import date

from funds.core.models import Service
from funds.engine import CLEARING_HOUSE


def day(value: date) -> str:
    return f"{value.day} {value:%b %Y}"


def in_sentence(label: str) -> str:
    """Return the label without its first capital, unless it starts with a name that has further capitals."""
    return label[0].lower() + label[1:] if label.split()[0][1:].islower() else label


def party_names(service: Service) -> dict[str, str]:
    return dict(service.memberships.values_list("code", "firm__name")) | {CLEARING_HOUSE: "The clearing house"}
