"""Costs that are not given as coefficients: fuel charts and convex expressions."""
