"""Options priced as insurance."""
