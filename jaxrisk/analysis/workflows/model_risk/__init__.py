"""A range around a book's figures for each source of model risk."""
