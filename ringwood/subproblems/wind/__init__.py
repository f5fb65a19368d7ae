"""The search with bent cables, and with cable types on rings."""
