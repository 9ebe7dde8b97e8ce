"""A DIMAG to test against: a stateful stand-in for its SOAP side, and a real OpenSSH server for its ramp."""
