"""Reads the meters: their state, their groups, and the checks on what they give."""
