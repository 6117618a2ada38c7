"""The steps of `0002_fill_the_book`. They are as fixed as a migration, so they import nothing else of the product."""
