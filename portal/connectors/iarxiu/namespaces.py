"""The names that the protocol fixes."""

from pathlib import Path

SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
_WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
WSSE = _WSS + "wssecurity-secext-1.0.xsd"
WSU = _WSS + "wssecurity-utility-1.0.xsd"
X509_TOKEN = _WSS + "x509-token-profile-1.0#X509v3"
BASE64_ENCODING = _WSS + "soap-message-security-1.0#Base64Binary"
DS = "http://www.w3.org/2000/09/xmldsig#"
XSI = "http://www.w3.org/2001/XMLSchema-instance"
SAML = "urn:oasis:names:tc:SAML:2.0:assertion"
SENDER_VOUCHES = "urn:oasis:names:tc:SAML:2.0:cm:sender-vouches"
HOLDER_OF_KEY = "urn:oasis:names:tc:SAML:2.0:cm:holder-of-key"

HEADERS = "http://soap.iarxiu/headers"
ATTRIBUTE_PREFIX = "urn:iarxiu:2.0:names:"
INGEST = "http://schemas.core.iarxiu.hp.com/2.0/ingest"
DISSEMINATION = "http://schemas.core.iarxiu.hp.com/2.0/dissemination"
INDEXER = "http://schemas.core.iarxiu.hp.com/2.0/indexer"
AMD = "http://schemas.core.iarxiu.hp.com/2.0/packageAMD"
METS = "http://www.loc.gov/METS/"
ADMINISTRATION = "urn:tramesa:1.0:administration"
"""The built-in vault's own service, which has nothing to do with the next."""
CORE_ADMINISTRATION = "http://schemas.core.iarxiu.hp.com/2.0/administration"

SOAP_PATH = "/core/soap/"
UPLOAD_PATH = "/core/servlet/upload"
DOWNLOAD_PATH = "/core/servlet/downloadByTicket"

WSDL_FOLDER = Path(__file__).with_name("wsdl")
