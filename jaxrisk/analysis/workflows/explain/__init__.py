"""A real day's P&L, set against the model's."""
