"""Payments: from a bank's camt files (`statements`, `entries`) or a table (`table`), each known again by `identity`."""
