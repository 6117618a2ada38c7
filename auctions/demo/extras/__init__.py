"""Further sample data, a module for each feature."""
