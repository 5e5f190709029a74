"""Speed against tuned peers. Run with `make benchmark`, on an otherwise idle machine."""
