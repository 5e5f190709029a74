"""Today's market by name, and a book resolved against it."""
