"""Files, request bodies and device protocols, turned into observations."""
