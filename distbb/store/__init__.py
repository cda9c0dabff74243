"""The run directory: manifest, incumbent, checkpoints, telemetry and result. See docs/run-directory.md."""
