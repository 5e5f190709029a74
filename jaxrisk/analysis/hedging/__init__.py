"""Hedging: the trades that take most off a book's ES."""

__all__: list[str] = []
