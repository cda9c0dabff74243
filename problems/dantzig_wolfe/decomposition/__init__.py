"""Gives a model's rows and variables their blocks: from a file, or by detection."""
