"""Margin: by portfolio and by strategy, today and under stress."""
