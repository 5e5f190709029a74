"""From market data to scenarios, by the model that the options name."""
