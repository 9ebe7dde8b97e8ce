import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
os.umask(0o077)
application = get_wsgi_application()
# Now and not at the first request, so that gunicorn's --preload imports the views once for all its processes.
get_resolver().check()
