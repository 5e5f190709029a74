"""From option quotes to a market. Internal."""

__all__: list[str] = []
