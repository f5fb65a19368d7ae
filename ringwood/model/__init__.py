"""Plain data and rules: problems, networks, patches and the checker. No solver."""
