"""A fitted option chain, described."""
