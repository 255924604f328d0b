"""Published statistical methods, one a file: arrays in, numbers out."""
