"""Drives a search in-process or on Ray actors, and starts or joins Ray."""
