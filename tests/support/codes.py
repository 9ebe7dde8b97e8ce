"""What an authenticator app would show, computed without the code that checks it."""

import base64
import time

from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP


def code_for(key, ahead=0):
    return TOTP(base64.b32decode(key), 6, SHA1(), 30).generate(time.time() + ahead).decode()
