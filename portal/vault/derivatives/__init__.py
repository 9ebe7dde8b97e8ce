"""What the vault makes on request: conversions, authentic copies and evidence reports. None of it is stored."""
