"""Heliomask without Beam."""
