from dmpsite.accounts import invitations
from dmpsite.accounts.tokens import issue_token
from funds.core import access
from funds.statements.services import queries as query_services
from tests.routes.stage import (
    ADMINISTRATOR,
    AUDITOR,
    BIDDER,
    EVERYONE,
    FIRM_A,
    MANAGER,
    NOBODY,
    RIVAL,
    SIGNED_IN,
    STAFF,
    Rule,
)
from tests.world import World


def prepare(stage):
    """A statement and a query of member A, a colleague who has been invited, a token, and passwords."""
    stage.stated = World("lch-fx", name="Stated", like=stage)
    stage.stated.declare()
    stage.stated.record("market", result="-170.00")
    stage.statement = stage.stated.members["A"].statements.first()
    stage.line_query = query_services.raise_query(stage.bidders["A"], stage.statement.allocation, 1, "Why this clause?")
    stage.newcomer = stage.person("Newcomer", access.RISK, "A")
    stage.invitation_key = invitations.link(invitations.start(None, stage.newcomer)).split("/")[-2]
    issue_token(stage.bidders["A"], "Pricer")
    stage.token = stage.bidders["A"].tokens.first()
    for user in filter(None, stage.readers.values()):
        user.set_password("correct horse battery")
        user.save(update_fields=["password"])


def stated(s):
    return [s.stated.default.pk]


def newcomer(s):
    return [s.newcomer.pk]


PUBLIC = ["account_login", "account_logout", "account_reset_password", "account_reset_password_done"]
PUBLIC += ["account_reset_password_from_key_done", "api_schema", "public_keys", "public_key_file"]
OWN_ACCOUNT = ["account_reauthenticate", "account_change_password", "tokens", "api_docs", "mfa_index"]
OWN_ACCOUNT += ["mfa_activate_totp", "mfa_generate_recovery_codes"]
SEES_LINES = STAFF | FIRM_A | RIVAL

RULES = {
    **dict.fromkeys(PUBLIC, Rule(EVERYONE)),
    "account_reset_password_from_key": Rule(EVERYONE, lambda s: ["1", "expired"]),
    "accept_invitation": Rule(EVERYONE, lambda s: [s.invitation_key]),
    **dict.fromkeys(OWN_ACCOUNT, Rule(SIGNED_IN)),
    # No reader has a second factor, or is halfway through signing in.
    **dict.fromkeys(["mfa_deactivate_totp", "mfa_view_recovery_codes"], Rule(NOBODY)),
    "mfa_authenticate": Rule(SIGNED_IN),
    "revoke_token": Rule(BIDDER, lambda s: [s.token.pk]),
    # The stage's bidder manages its firm's users.
    **dict.fromkeys(["team", "team_add", "api_team"], Rule(BIDDER)),
    **dict.fromkeys(["team_user", "team_invite", "team_remove"], Rule(BIDDER, newcomer)),
    **dict.fromkeys(["api_team_user", "api_team_invite"], Rule(BIDDER, newcomer)),
    **dict.fromkeys(["statements", "api_statements"], Rule(SEES_LINES, stated)),
    **dict.fromkeys(
        ["statement", "statement_json", "statement_xlsx", "api_statement"],
        Rule(STAFF | FIRM_A, lambda s: [s.statement.pk]),
    ),
    "new_line_query": Rule(FIRM_A | RIVAL, lambda s: [*stated(s), s.statement.allocation.number, 1]),
    "api_line_queries": Rule(SEES_LINES, stated, writes=FIRM_A | RIVAL),
    "line_query": Rule(STAFF | FIRM_A, lambda s: [s.line_query.pk], writes=MANAGER),
    "api_answer_query": Rule(MANAGER, lambda s: [s.line_query.pk]),
    **dict.fromkeys(["audit_log", "api_audit_log"], Rule(STAFF | ADMINISTRATOR)),
    "default_audit_log": Rule(STAFF, lambda s: [s.default.pk]),
    **dict.fromkeys(["audit_heads", "api_audit_heads"], Rule(AUDITOR)),
    "audit_head_file": Rule(AUDITOR, lambda s: [1]),
}
