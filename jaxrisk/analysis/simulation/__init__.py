"""A market and its scenarios, fixed once, and the risk of a book in them."""
