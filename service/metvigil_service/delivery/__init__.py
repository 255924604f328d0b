"""Alarm events from the store's log to their receivers: in order, at least once, a file a channel."""
