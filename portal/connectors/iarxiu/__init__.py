"""The iArxiu protocol: SOAP with WS-Security and SAML, and two servlets for bytes."""
