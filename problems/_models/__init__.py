"""What the kinds that take a linear model share: its fields, their check, and the modelling libraries."""
