"""The demo's roles, each of which can be taken in one click."""

from typing import NamedTuple

from dmpsite.accounts.models import User


class Part(NamedTuple):
    name: str
    does: str


CAST = {
    "bidder": Part("Bidder", "Prices a portfolio for a member firm"),
    "manager": Part("First manager", "Runs the default and proposes the award"),
    "approver": Part("Second manager", "Approves what the first proposes"),
    "trader": Part("DMG trader", "A member's trader who advises, and sees only aliases"),
    "risk": Part("Risk officer", "Reads the bidder's firm's charges"),
    "auditor": Part("Auditor", "Sees everything, changes nothing"),
    "administrator": Part("First administrator", "Sets up services, members and the fund"),
    "administrator2": Part("Second administrator", "Approves changes to money and rules"),
}


def email(key: str) -> str:
    return f"{key}@demo.invalid"


def user(key: str) -> User:
    return User.objects.get(email=email(key))


def available_demo_roles() -> dict[str, Part]:
    """Return the demo's roles whose users exist and are active, by key."""
    found = set(User.objects.filter(email__in=map(email, CAST), is_active=True).values_list("email", flat=True))
    return {key: part for key, part in CAST.items() if email(key) in found}
