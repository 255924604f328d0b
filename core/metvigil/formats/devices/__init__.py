"""The protocols that stations speak."""
