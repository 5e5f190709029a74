"""Downloading what a book needs of the market."""
