from funds.statements.hooks import audit_log, statements  # noqa: F401
