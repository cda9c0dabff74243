"""Ray's plumbing: starting or joining it, the crew, and what travels to it. No other package imports Ray."""
