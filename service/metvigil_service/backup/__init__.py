"""Moving everything from one store to another, through a file."""
