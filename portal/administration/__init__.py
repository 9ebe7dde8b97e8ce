"""The administrators' pages, which draw on every other app."""
