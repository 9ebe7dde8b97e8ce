"""Authentic copies: their codes, the register of those that were issued, and the page that verifies one."""
