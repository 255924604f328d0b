"""The look back over a record: Phase I on each sensor's days, and across the network. Internal."""
