"""Launches a cluster on this machine, and runs searches as Ray jobs. It adds commands, and has no Python interface."""
