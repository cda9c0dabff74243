"""Starting or joining Ray, and keeping actors on it. No other package of the framework imports Ray."""
