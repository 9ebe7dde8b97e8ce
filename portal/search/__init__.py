"""The query builder, results, exports and saved searches."""
