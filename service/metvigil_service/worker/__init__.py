"""The slow work: the hour and day stages of each network."""
