"""Tramesa: deposit records in a preservation archive, and consult them."""
