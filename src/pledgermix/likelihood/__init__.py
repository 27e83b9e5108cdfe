"""Released paths of two functions that are now in `processes`."""
