"""Heliometric stereo."""
