"""Which of a table's columns hold its times, stations and readings. `layout` puts it together."""
