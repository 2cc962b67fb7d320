"""Plots and notebook displays, drawn from plain tables."""
