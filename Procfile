release: python manage.py release
web: gunicorn --config python:portal.gunicorn --preload --bind ${TRAMESA_BIND:-0.0.0.0}:${PORT:-8000} portal.wsgi
worker: python manage.py worker
vault: gunicorn --config python:portal.gunicorn --workers 1 --bind 127.0.0.1:${TRAMESA_VAULT_PORT:-8001} portal.vault.wsgi
