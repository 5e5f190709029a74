"""Hedging: the trades that take most off a book's ES."""
