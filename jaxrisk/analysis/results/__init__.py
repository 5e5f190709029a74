"""What the workflows return, and a book's valuation."""
