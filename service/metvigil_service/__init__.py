"""The metvigil service and its commands. Internal: use the commands and routes."""
