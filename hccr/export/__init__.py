"""From trained weights to one checked file for a phone."""
