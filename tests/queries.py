from contextlib import contextmanager

from django.db import connection


@contextmanager
def sql_run():
    """The text of each statement. Django's own capture has none for one that PostgreSQL has prepared."""
    statements = []

    def note(execute, sql, *arguments):
        statements.append(sql)
        return execute(sql, *arguments)

    with connection.execute_wrapper(note):
        yield statements
