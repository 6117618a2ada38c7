from contextlib import contextmanager

from django.db import connection


@contextmanager
def sql_run():
    """The text of each statement, without its parameters."""
    statements = []

    def note(execute, sql, *arguments):
        statements.append(sql)
        return execute(sql, *arguments)

    with connection.execute_wrapper(note):
        yield statements
