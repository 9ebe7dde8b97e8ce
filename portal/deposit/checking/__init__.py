"""Everything that can be known about a deposit before it is sent."""
