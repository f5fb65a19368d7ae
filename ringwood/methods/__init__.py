"""Methods: each a list of operators with parameters."""
