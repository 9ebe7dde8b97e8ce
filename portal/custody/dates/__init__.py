"""When restricted records fall due to be opened, and what is then done with them."""
