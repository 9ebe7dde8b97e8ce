from django.core.cache import cache
from django.db import connection

from portal.core import jobs
from portal.operations.jobs import drop_expired_cache_rows


def test_expired_search_results_leave_the_database(db):
    cache.set("old", "a restricted title", timeout=-10)
    cache.set("new", "another", timeout=600)
    drop_expired_cache_rows()
    with connection.cursor() as cursor:
        cursor.execute("SELECT cache_key FROM cache")
        assert cursor.fetchall() == [(":1:new",)]
    assert drop_expired_cache_rows in jobs.schedule()
