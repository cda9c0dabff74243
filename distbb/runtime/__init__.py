"""Runs a search, in-process or on actors, and records it."""
