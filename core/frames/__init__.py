"""From pictures to frames that a method can use: triage, views, alignment, sky and selection."""
