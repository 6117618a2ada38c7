"""The extension points through which other apps add to a default's report."""

from dmpsite.slots import Slot
from dmpsite.tables.table import Table
from funds.core.access import DefaultAccess

# Tables already masked for the reader. The auctions come before the layers, and other sections after them.
AUCTIONS: Slot[[DefaultAccess], Table] = Slot()
SECTIONS: Slot[[DefaultAccess], Table] = Slot()
# The readings of the tools that this default has used, beyond those of its rulebook's waterfall.
READINGS: Slot[[DefaultAccess], str] = Slot()
