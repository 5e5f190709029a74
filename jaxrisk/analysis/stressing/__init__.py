"""Stress tests: grids, replayed windows, the user's scenarios and reverse stress."""

__all__: list[str] = []
