"""The product with two jobs more, which misbehave."""
