"""Single sign-on through OpenID Connect and SAML."""
