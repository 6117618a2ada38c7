"""The database role that the app runs under. It owns no table, so it cannot drop the triggers that guard them."""

from django.apps import apps
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db import connection, transaction

from dmpsite.db.models import AppendOnly

_OWNED = "SELECT count(*) FROM pg_class WHERE relname = ANY(%s) AND pg_has_role(%s, relowner, 'MEMBER')"


def _tables() -> dict[str, bool]:
    """Return whether each of the app's tables is append-only, by name."""
    models = apps.get_models(include_auto_created=True)
    caches = [str(each["LOCATION"]) for each in settings.CACHES.values() if "DatabaseCache" in str(each["BACKEND"])]
    return {model._meta.db_table: issubclass(model, AppendOnly) for model in models} | dict.fromkeys(caches, False)


def _owns_tables(role: str) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(_OWNED, [list(_tables()), role])
        return bool(cursor.fetchone()[0])


@transaction.atomic
def grant(role: str) -> None:
    """Give the role just what the app needs. Run by the owner, after every migration."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT quote_ident(rolname), quote_ident(current_schema()) FROM pg_roles WHERE rolname = %s", [role]
        )
        if (found := cursor.fetchone()) is None:
            raise ImproperlyConfigured(f"The database has no role called {role}.")
        if _owns_tables(role):
            raise ImproperlyConfigured(f"{role} owns the tables or is a superuser. Name a role that is neither.")
        name, schema = found
        cursor.execute(f"GRANT USAGE ON SCHEMA {schema} TO {name}")
        cursor.execute(f"GRANT USAGE ON ALL SEQUENCES IN SCHEMA {schema} TO {name}")
        cursor.execute(f"GRANT SELECT ON django_migrations TO {name}")
        for table, append_only in _tables().items():
            quoted = connection.ops.quote_name(table)
            cursor.execute(f"REVOKE ALL ON {quoted} FROM {name}")
            cursor.execute(f"GRANT SELECT, INSERT{'' if append_only else ', UPDATE, DELETE'} ON {quoted} TO {name}")


def require_no_ownership() -> None:
    if connection.vendor != "postgresql":
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT current_user")
        role = cursor.fetchone()[0]
    if _owns_tables(role):
        raise ImproperlyConfigured(
            f"The database role {role} owns Backstop's tables or is a superuser, so it could rewrite the audit log. "
            "Create a plain role, run `grant_app_role ROLE` as the owner, and put that role in DATABASE_URL."
        )
