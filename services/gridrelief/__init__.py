"""Detect supply shortages and dispatch customers' generators to cover them."""
