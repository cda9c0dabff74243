"""Kinds of problem: their contract, their registry, and loading an instance file."""
