"""Newsvendor-like problems: blocks whose supplies add up, against demands with costs for shortage and surplus."""
