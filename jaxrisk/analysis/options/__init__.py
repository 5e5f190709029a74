"""The options of the workflows, their checks, and the notes that a run gathers."""
