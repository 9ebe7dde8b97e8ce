"""From uploaded files to an archived package, exactly once."""
