from operator import itemgetter

from dmpsite.money import Money
from dmpsite.tables.pages import table_template_context
from dmpsite.tables.table import Column, Table


def test_a_column_is_aligned_as_most_of_its_cells_are(rf):
    rows = [("Floor", Money(1, "GBP"), None), ("Buffer", "10%", None), (7, 30, None)]
    columns = [Column(title, itemgetter(place)) for place, title in enumerate("abc")]
    drawn = table_template_context(rf.get("/"), Table("t", "T", columns, rows, total=["Total", None, 0]))
    assert [numeric for _, numeric in drawn["headers"]] == [False, True, True]
    assert [[cell.numeric for cell in row] for row in drawn["rows"]] == [[False, True, True]] * 3
