"""Tell a broken weather sensor from unusual weather. The public API is `metvigil.stats`."""
