"""From a recipe to the rounded rows of a table."""
