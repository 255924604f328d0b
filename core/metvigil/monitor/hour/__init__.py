"""The hour stage: each sensor against its neighbours, and the weather that they share."""
