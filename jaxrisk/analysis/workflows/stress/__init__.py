"""Stress tests: grids, crises, vol shocks, replays, the user's scenarios and reverse stress."""
