"""The identities of a table's payments, and the rows that would pay twice."""

from dmpsite.tables.payments.identity import Payment, identities
from dmpsite.tables.problems import Findings
from dmpsite.tables.repeats import repeats
from dmpsite.tables.results import Columns


def identify(columns: Columns, findings: Findings) -> None:
    rows = columns.row_numbers
    values = [columns[name] for name in Payment._fields if name != "entry"]
    columns.identities = identities(Payment(*row) for row in zip(*values, strict=True))
    for index, earlier in repeats([[identity.rpartition(".")[0] for identity in columns.identities]]):
        fix = "remove it, or give each its own bank_reference if both were paid"
        findings.add(rows[index], None, f"it repeats row {rows[earlier]}, and would be paid twice; {fix}")
        findings.refuse_if_full()
