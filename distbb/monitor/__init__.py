"""Shows a search: in a terminal while it runs, and afterwards."""
