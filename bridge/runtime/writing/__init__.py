"""Takes a value to a meter, and says truly how that ended."""
