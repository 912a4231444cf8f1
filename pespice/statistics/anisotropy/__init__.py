"""The statistics about a line of sight that is one axis."""
