"""The mark that tells a demo's database from any other. One-click sign-in works only where it is found."""

from django.conf import settings
from django.db import connection, transaction

from dmpsite import keys
from dmpsite.errors import Refused

_TABLE = "backstop_demo"


def is_demo() -> bool:
    return settings.DMP_DEMO and _TABLE in connection.introspection.table_names()


@transaction.atomic
def mark_database_as_demo() -> None:
    """Mark an empty database as a demo's. Refuses one that holds anything else, before anything is written to it."""
    tables, key = connection.introspection.table_names(include_views=True), keys.sealing_key_ids()[0]
    with connection.cursor() as cursor:
        if _TABLE in tables:
            cursor.execute(f"SELECT sealing_key FROM {_TABLE}")
            if cursor.fetchone() != (key,):
                raise Refused("This database holds a demo whose keys are in another DMP_HOME. Use that one.")
            return
        if connection.vendor == "postgresql":  # Django lists only the schemas on the search path
            cursor.execute("SELECT relname FROM pg_stat_user_tables")
            tables += [name for (name,) in cursor.fetchall()]
        if tables:
            raise Refused(
                f"The database is not empty (it has the table {min(tables)}) and is not a demo's. Give an empty one."
            )
        cursor.execute(f"CREATE TABLE {_TABLE} (sealing_key varchar(16) NOT NULL)")
        cursor.execute(f"INSERT INTO {_TABLE} VALUES (%s)", [key])
