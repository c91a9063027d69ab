"""A page on localhost to write on."""
