"""The ways to run a worker that need no Ray, and the protocol that all ways follow."""
