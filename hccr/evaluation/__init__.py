"""How well a model reads labelled handwriting."""
