"""What happens to a record once it is archived: closing, opening, and requests to see it."""
