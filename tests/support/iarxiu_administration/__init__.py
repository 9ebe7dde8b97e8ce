"""A stand-in for iArxiu's administration service, in front of the test vault."""
