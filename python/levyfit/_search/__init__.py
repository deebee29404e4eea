"""Start values, and the maximiser."""
