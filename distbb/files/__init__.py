"""The one way in for files: text, JSON and tables."""
