"""Pages for archives that keep their objects in a tree."""
