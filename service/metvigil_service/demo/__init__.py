"""A real record, replayed into a live service."""
