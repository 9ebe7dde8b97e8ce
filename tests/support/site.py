"""The whole portal as `tramesa serve` runs it."""
