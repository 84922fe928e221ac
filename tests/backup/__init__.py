"""The continuous backup, and restoring from it."""
