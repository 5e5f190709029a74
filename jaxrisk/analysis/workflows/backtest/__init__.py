"""Backtests: forecasts of VaR and ES against what followed."""
