"""Verdicts on a table's numbers, as far as their digits can show."""
