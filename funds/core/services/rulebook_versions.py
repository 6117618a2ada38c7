"""Moving a default to another version of its rulebook, by a correction of its opening."""

from collections.abc import Sequence

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.tables.table import Cell
from funds.core.domain import scenarios
from funds.core.domain.scenarios import Edit, opening_of
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine import Rulebook, rulebook_version
from funds.engine.rulebooks import versions_of
from funds.engine.versions import stored_version, with_version


def open_to(default: Default) -> list[Rulebook]:
    """Return the other versions that a default may take, latest first: none before that of its declaration."""
    others = [each for each in reversed(versions_of(default.rulebook)) if each.version != default.rulebook_version]
    if not others or default.state == Default.State.VOID or scenarios.default_holding_postings(default) != default:
        return []
    declared = stored_version(default.events.get(position=0, supersedes=None).body)
    return [each for each in others if each.version >= declared]


class VersionCorrection(approvals.Kind):
    name = "rulebook_version"
    changes_scenario = True

    def check(self, proposal: Proposal) -> None:
        default, version = approvals.default_of(proposal), proposal.payload["version"]
        if version not in [each.version for each in versions_of(default.rulebook)]:
            raise Invalid(f"{default.rules.title} has no version {version}.", field="version")
        if version == default.rulebook_version:
            raise Refused(f"This default is already under version {version}.", field="version")
        if (first := scenarios.default_holding_postings(default)) != default:
            raise Refused(f"The whole period has one version. Change it in the default of {first.title}.")
        if version not in [each.version for each in open_to(default)]:
            raise Refused(f"Version {version} had been replaced when this default was declared.", field="version")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        old, version = opening_of(approvals.default_of(proposal)), proposal.payload["version"]
        title = f"Moved to version {version} of the rulebook"
        return [Edit(with_version(old.body, version), old, proposal.reason, title)]

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        default = approvals.default_of(proposal)
        rules = rulebook_version(default.rulebook, proposal.payload["version"])
        return [
            ("Rulebook", rules.title_and_version),
            ("In that version", rules.version_note),
            ("Effect", "The whole default is worked out again. Later defaults' openings and what is owed follow it."),
        ]


def propose_version(user: User, default: Default, version: int, reason: str) -> Proposal:
    require_reason(reason, "A correction needs a reason.")
    title = f"Move to version {version} of the rulebook"
    return approvals.propose(user, VersionCorrection, default, title, {"version": version}, reason=reason)
