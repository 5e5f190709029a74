"""Backtests: forecasts of VaR and ES against what followed."""

__all__: list[str] = []
