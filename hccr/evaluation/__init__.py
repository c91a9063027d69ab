"""Measures how well a model reads labelled handwriting."""
