"""Building a draft: its files, its description and its spreadsheet."""
