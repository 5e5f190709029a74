"""Stress tests: grids, replayed windows, the user's scenarios and reverse stress."""
