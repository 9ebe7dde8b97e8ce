"""Every setting has a default that runs on one machine. docs/deployment.md lists the environment variables."""

import sys
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

import bootstrap_wrapper
import environ
from csp.constants import NONE, SELF

from portal.accounts.sso.configuration import providers_from
from portal.core.data_folder import DataFolder

env = environ.Env()

PACKAGE_DIR = Path(__file__).resolve().parent
# A wheel carries templates/ and static/ inside the package. A checkout has them beside it.
ASSETS_DIR = PACKAGE_DIR if (PACKAGE_DIR / "templates").is_dir() else PACKAGE_DIR.parent
DATA = DataFolder.from_environment()

SITE_URL = (env.str("TRAMESA_URL", "") or DATA.address()).rstrip("/")
_site = urlsplit(SITE_URL)
_https = _site.scheme == "https"

DEBUG = env.bool("TRAMESA_DEBUG", False)
SECRET_KEY = env.str("TRAMESA_SECRET_KEY", "") or DATA.secret("secret-key")
ENCRYPTION_KEYS = env.list("TRAMESA_ENCRYPTION_KEYS", default=[])
KEYS_ARE_SHARED = bool(ENCRYPTION_KEYS and env.str("TRAMESA_SECRET_KEY", ""))
ALLOWED_HOSTS = [_site.hostname, "127.0.0.1", "localhost"]
CSRF_TRUSTED_ORIGINS = [f"{_site.scheme}://{_site.netloc}"]

INSTALLED_APPS = [
    "portal.core",
    "portal.audit",
    "portal.archives",
    "portal.accounts",
    "portal.catalogue",
    "portal.reference",
    "portal.exports",
    "portal.deposit",
    "portal.search",
    "portal.retrieval",
    "portal.preservation",
    "portal.custody",
    "portal.administration",
    "portal.operations",
    "portal.vault",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "allauth.socialaccount.providers.saml",
    "crispy_forms",
    "crispy_bootstrap5",
    "csp",
    "django_htmx",
]

MIDDLEWARE = [
    "portal.core.tracing.request_id_middleware",
    "portal.operations.health.probe_middleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "portal.accounts.middleware.UserLanguageMiddleware",
    "portal.accounts.middleware.SignInRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "portal.core.errors.ErrorPageMiddleware",
]

ROOT_URLCONF = "portal.urls"
WSGI_APPLICATION = "portal.wsgi.application"

# Pages

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.accounts.navigation.context",
            ],
        },
    }
]
CRISPY_ALLOWED_TEMPLATE_PACKS = CRISPY_TEMPLATE_PACK = "bootstrap5"
MESSAGE_TAGS = {40: "danger"}

STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS_DIR / "static", ("bootstrap", bootstrap_wrapper.get_bootstrap_dir())]
# Serving from the finders spares every installation a collectstatic step.
WHITENOISE_USE_FINDERS = True

LANGUAGE_CODE = env.str("TRAMESA_LANGUAGE", "en")
LANGUAGES = [("ca", "Català"), ("es", "Español"), ("en", "English"), ("de", "Deutsch"), ("fr", "Français")]
LOCALE_PATHS = [PACKAGE_DIR / "locale"]
LANGUAGE_COOKIE_AGE = 365 * 24 * 3600
FORMAT_MODULE_PATH = "portal.core.formats"
TIME_ZONE = env.str("TRAMESA_TIME_ZONE", "Europe/Madrid")
try:
    ZoneInfo(TIME_ZONE)
except (KeyError, ValueError, OSError):
    raise SystemExit(
        f"TRAMESA_TIME_ZONE is {TIME_ZONE}, which is no time zone. Write one like Europe/Madrid."
    ) from None

# Database, files, queue and e-mail

DATABASES = {"default": env.db_url("DATABASE_URL", default="sqlite://")}
_database: dict[str, Any] = DATABASES["default"]
_database.update(CONN_MAX_AGE=60, CONN_HEALTH_CHECKS=True)
if "DATABASE_URL" not in env:
    _database["NAME"] = DATA.database
if _database["ENGINE"].endswith("sqlite3"):
    # IMMEDIATE takes the write lock at BEGIN, where waiting for it is possible.
    _database["OPTIONS"] = {"init_command": "PRAGMA journal_mode=WAL", "transaction_mode": "IMMEDIATE", "timeout": 30}
else:
    _database["OPTIONS"] = {"connect_timeout": 5, **_database.get("OPTIONS", {})}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# In the database, so that sign-in limits hold while Redis is away.
CACHES = {
    "default": {
        "BACKEND": "portal.core.cache.DatabaseCache",
        "LOCATION": "cache",
        "OPTIONS": {"MAX_ENTRIES": 100_000},
    }
}

MEDIA_ROOT = DATA.files
FILE_UPLOAD_PERMISSIONS = 0o600
FILE_UPLOAD_HANDLERS = [
    "django.core.files.uploadhandler.MemoryFileUploadHandler",
    "portal.accounts.uploads.SignedInUploadHandler",
]
STORAGES: dict[str, dict[str, Any]] = {
    "default": {"BACKEND": "django.core.files.storage.FileSystemStorage"},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
if _bucket := env.str("TRAMESA_S3_BUCKET", ""):
    if not KEYS_ARE_SHARED:
        # Here and not in a system check, which neither gunicorn nor most commands run.
        sys.exit(
            "With TRAMESA_S3_BUCKET, set TRAMESA_SECRET_KEY and TRAMESA_ENCRYPTION_KEYS to the same values on every "
            "machine, or each would make keys that the others cannot use. Make each with `openssl rand -hex 32`. "
            "A portal that has run before must keep those in its data folder's secrets/."
        )
    # With no `max_memory_size`, opening an object reads all of it into memory.
    _s3 = {"bucket_name": _bucket, "max_memory_size": 1024 * 1024}
    STORAGES["default"] = {"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": _s3}

REDIS_URL = env.str("REDIS_URL", "") or f"unix://{DATA.queue_socket}"
RQ_QUEUES = {"default": {"URL": REDIS_URL}, "transfers": {"URL": REDIS_URL}}
RQ = {"COMMIT_MODE": "auto"}

HAS_MAIL_SERVER = "EMAIL_URL" in env
if HAS_MAIL_SERVER:
    vars().update(env.email_url("EMAIL_URL"))
else:
    EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
    EMAIL_FILE_PATH = DATA.mail
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = env.str("TRAMESA_FROM_EMAIL", f"tramesa@{_site.hostname if _https else 'localhost'}")

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "portal.core.tracing.JsonFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "portal": {"level": env.str("TRAMESA_LOG_LEVEL", "WARNING")},
    },
}

# Deposits

CLAMD_ADDRESS = env.str("TRAMESA_CLAMD", "")
TRUST_ROOTS = env.str("TRAMESA_TRUST_ROOTS", "")
TRUSTED_LISTS = env.str("TRAMESA_TRUSTED_LISTS", "")
TRUSTED_LIST_SIGNERS = env.str("TRAMESA_TRUSTED_LIST_SIGNERS", "")
REVOCATION_DATA = env.str("TRAMESA_REVOCATION_DATA", "")
KEEP_ARCHIVED_FILES_DAYS = env.int("TRAMESA_KEEP_FILES_DAYS", 7)

# Backups

BACKUP_FOLDER = (_folder := env.str("TRAMESA_BACKUP_FOLDER", "")) and str(Path(_folder).expanduser().absolute())
try:
    BACKUP_HOURS = float(env.str("TRAMESA_BACKUP_HOURS", "") or 24)
    BACKUPS_KEPT = int(env.str("TRAMESA_BACKUPS_KEPT", "") or 3)
except ValueError as error:
    raise SystemExit(f"TRAMESA_BACKUP_HOURS and TRAMESA_BACKUPS_KEPT must be numbers: {error}") from None
DATA_ELSEWHERE = [name for name in ("DATABASE_URL", "TRAMESA_S3_BUCKET") if env.str(name, "")]

# Security

SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = _https
if _https:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        "img-src": [SELF, "data:"],  # Bootstrap draws its form controls with data: images.
        "object-src": [NONE],
        "base-uri": [NONE],
        "frame-ancestors": [NONE],
        "form-action": [SELF],
    }
}

# Sign-in

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "home"
SESSION_COOKIE_AGE = 10 * 3600
PASSWORD_RESET_TIMEOUT = 24 * 3600
_validators = "django.contrib.auth.password_validation"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"{_validators}.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": f"{_validators}.UserAttributeSimilarityValidator"},
    {"NAME": f"{_validators}.CommonPasswordValidator"},
    {"NAME": f"{_validators}.NumericPasswordValidator"},
]
# How many proxies add to X-Forwarded-For. With too few, everyone shares the proxy's address and its rate limits.
ALLAUTH_TRUSTED_PROXY_COUNT = env.int("TRAMESA_PROXIES", 1 if _https else 0)

ACCOUNT_ADAPTER = "portal.accounts.sign_in.AccountAdapter"
ACCOUNT_FORMS = {
    "login": "portal.accounts.forms.SignInForm",
    "change_password": "portal.accounts.forms.ChangePasswordForm",
    "reset_password": "portal.accounts.forms.AskPasswordLinkForm",
    "reset_password_from_key": "portal.accounts.forms.ChoosePasswordForm",
}
ACCOUNT_LOGIN_METHODS = {"username", "email"}
ACCOUNT_SIGNUP_FIELDS = ["username*", "email*", "password1*"]
ACCOUNT_SESSION_REMEMBER = False
ACCOUNT_LOGOUT_REDIRECT_URL = "account_login"
# An account has one address, which an invitation or a site administrator gives it.
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_PASSWORD_RESET_TOKEN_GENERATOR = "django.contrib.auth.tokens.PasswordResetTokenGenerator"
# A whole office may share one address, so only failures are held to a low rate.
ACCOUNT_RATE_LIMITS = {"login": "300/m/ip", "login_failed": "20/m/ip,5/5m/key", "reset_password": "20/m/ip,3/10m/key"}
ACCOUNT_RATE_LIMITS["verify_copy"] = "60/m/ip,600/h/ip"
ACCOUNT_RATE_LIMITS["verify_wrong_code"] = "10/5m/ip"

REQUIRE_TOTP = env.bool("TRAMESA_REQUIRE_TOTP", False)
MFA_ADAPTER = "portal.accounts.totp.TotpAdapter"
MFA_TOTP_ISSUER = "Tramesa"
MFA_TOTP_TOLERANCE = 1

SOCIALACCOUNT_ADAPTER = "portal.accounts.sso.adapter.ProviderAdapter"
SOCIALACCOUNT_PROVIDERS = providers_from(env.ENVIRON)
SOCIALACCOUNT_REQUESTS_TIMEOUT = 10
