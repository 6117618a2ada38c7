"""The targets of uploads. An app lists each `Target` in its extension's `upload_targets`:

    class Holidays(Target[Service]):            # or Target[Default], with scope_model = Default
        name, title, kind = "holidays", "Import holidays", HOLIDAYS   # a Kind, or the name of one
        scope_model = Service

        def may_upload(self, user, scope):
            return user.is_staff

        def preview(self, batch):
            late = [Problem(row.number, "date", "it has passed") for row in batch.rows if row["date"] < today]
            return Preview("3 holidays would be added.", [Table("added", "To be added", columns, rows)], late)

        def store(self, batch):
            return approvals.propose(batch.user, ...)   # or save, and return a sentence that says what was saved

Its page is `reverse("upload", args=[name, scope.pk])`; link to it from your own pages. The pipeline adds the template,
the reading in the worker, the questions and the mapping, the errors by row, the confirmation and the API.

`preview` runs in the worker when the file has been read, and writes nothing. After the user confirms, the file is read
again; then, in one transaction under the service's lock, `may_upload` and `preview` run again, and `store` after them.
If the preview is no longer the one that was confirmed, nothing is stored and the user is shown the new one, so a
preview must be the same for the same file and data: no clock, no random order. Either method may raise `Refused`.

A target that cannot place some rows lists them in its preview's `unassigned`. The page and the API then take the user's
word on any row, and the next preview finds it in `batch.assigned`.

Code and tests that need no page call `funds.uploads.services.run(user, name, scope, content, **options)`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from django import forms
from django.http import QueryDict

from dmpsite.accounts.models import User
from dmpsite.extension_points import SiteExtension
from dmpsite.tables import kinds
from dmpsite.tables.kinds import Field, Kind
from dmpsite.tables.problems import Problem
from dmpsite.tables.results import Columns, Row
from dmpsite.tables.table import Table
from funds.core.models import Default, Proposal, Service

__all__ = ["Batch", "Preview", "Problem", "Target", "Unassigned", "UploadsExtension"]

Scope = TypeVar("Scope", Service, Default)
LEAVE_OUT = "-"
LONGEST_ASSIGNMENT = 500


@dataclass
class Batch(Generic[Scope]):
    """A file that has been read without error."""

    user: User
    scope: Scope
    filename: str
    checksum: str  # SHA-256, in hex
    options: dict[str, Any]  # the cleaned values of the target's own `fields`
    columns: Columns  # by column, with `.row_numbers` and `.present`: all that a big kind should touch
    staged: Any = None  # what `Target.stage` returned
    assigned: Mapping[int, str] = field(default_factory=dict)  # by row number: what it is for, or LEAVE_OUT

    @cached_property
    def rows(self) -> list[Row]:
        return self.columns.by_row().rows


class Unassigned(NamedTuple):
    """A row that will be left out unless the user says what it is for."""

    row: int
    label: str
    cause: str


@dataclass(frozen=True)
class Preview:
    """A preview of what storing a file would do. Any problem refuses the whole file."""

    summary: str = ""
    tables: Sequence[Table] = ()  # the page keeps the first 1,000 rows of each
    problems: Sequence[Problem] = ()
    warnings: Sequence[str] = ()
    unassigned: Sequence[Unassigned] = ()
    suggestions: Sequence[tuple[str, str]] = ()  # what a row may be assigned to, each with its label


class Target(Generic[Scope]):
    name: ClassVar[str]  # a slug, unique among targets
    title: ClassVar[str]  # such as "Import members"
    kind: ClassVar[Kind | str]
    scope_model: type[Scope]
    lead: ClassVar[str] = ""  # a sentence or two above the form
    button: ClassVar[str] = "Store it"  # confirms the preview; "Propose it" where `store` returns a proposal
    assigning: ClassVar[str] = ""  # a sentence on what a row may be assigned to, if rows can be
    # On SQLite the lock stops every other writer. A big kind is previewed again just before the lock, and under it
    # only if it `is_outdated`, so its `store` must itself refuse whatever else could have changed in between.
    big: ClassVar[bool] = False

    def may_upload(self, user: User, scope: Scope) -> bool:
        raise NotImplementedError

    def check(self, scope: Scope) -> None:
        """Raise Refused if the scope takes no file in its present state."""

    def currency(self, scope: Scope) -> str:
        return scope.currency

    def fields(self, user: User, scope: Scope) -> dict[str, forms.Field]:
        """Return further fields to ask beside the file. The page's query string gives initial values."""
        return {}

    def columns(self, scope: Scope) -> Sequence[Field]:
        """Return those of the kind's columns that are of use in this scope, which the page and the template offer."""
        return self.file_kind.columns

    def template(self, scope: Scope) -> Table:
        table = kinds.template(self.file_kind, self.currency(scope))
        offered = {each.name for each in self.columns(scope)}
        return replace(table, columns=[column for column in table.columns if column.title in offered])

    def preview(self, batch: Batch[Scope]) -> Preview:
        raise NotImplementedError

    def stage(self, batch: Batch[Scope]) -> Any:
        """Return the result of slow work that `store` needs, done outside any lock or transaction. Change nothing."""

    def is_outdated(self, batch: Batch[Scope]) -> bool:
        """Return whether what a big kind has staged no longer fits the stored data."""
        return False

    def store(self, batch: Batch[Scope]) -> Proposal | str:
        raise NotImplementedError

    def destination(self, scope: Scope) -> str:
        """Return the URL of the page that shows what was stored."""
        return scope.get_absolute_url()

    @property
    def file_kind(self) -> Kind:
        return kinds.KINDS[self.kind] if isinstance(self.kind, str) else self.kind


class UploadsExtension(SiteExtension):
    upload_targets: Sequence[type[Target[Any]]] = ()

    def stored_file_sizes(self, user: User) -> Iterable[int]:
        """Return the size of each of the app's files that counts against the user's quota."""
        return ()


@cache
def targets() -> dict[str, Target[Any]]:
    return {target.name: target() for target in UploadsExtension.collect(lambda app: app.upload_targets)}


class OptionsForm(forms.Form):
    """A form with the upload target's own fields."""

    def __init__(self, *, user: User, target: Target[Any], scope: Service | Default, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields.update(target.fields(user, scope))


def as_posted(typed: dict[str, list[str]]) -> QueryDict:
    data = QueryDict(mutable=True)
    for name, texts in typed.items():
        data.setlist(name, texts)
    return data
