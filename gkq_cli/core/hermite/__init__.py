"""Gauss–Hermite rules, plain and scaled, in float64 and in high precision."""
