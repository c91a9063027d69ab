"""Serves a page on localhost on which to write characters, and to collect samples."""
