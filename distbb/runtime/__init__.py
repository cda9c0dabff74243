"""Runs a search, in-process or on a crew of actors, and records it."""
