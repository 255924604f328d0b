"""The three stages and the alarm book, as pure state machines. Internal."""
