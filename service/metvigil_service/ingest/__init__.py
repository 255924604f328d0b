"""The reading stage, run inside the request."""
