"""A row for every archived record, the one rule on who sees it, and the only way to an archive's records."""
