"""CubicWeb's signed requests."""

import hashlib
import hmac
from dataclasses import dataclass, field

_BODY_HASH_HEADERS = {"md5": "Content-MD5", "sha512": "Content-SHA512"}


@dataclass(frozen=True)
class Token:
    id: str
    secret: str = field(repr=False)
    digest: str = "sha512"

    def sign(self, method: str, url: str, body: bytes, content_type: str, date: str) -> dict[str, str]:
        """The headers that authenticate a request. `url` is whole, and encoded exactly as it is sent."""
        body_hash = hashlib.new(self.digest, body).hexdigest()
        signed = f"{method}{url}{body_hash}{content_type}{date}".encode()
        signature = hmac.new(self.secret.encode(), signed, self.digest).hexdigest()
        return {
            _BODY_HASH_HEADERS[self.digest]: body_hash,
            "Date": date,
            "Authorization": f"Cubicweb {self.id}:{signature}",
        }
