"""Running a stand-in beside the test."""

import threading
from contextlib import contextmanager


@contextmanager
def in_background(server):
    """Serves until the block ends. The short poll is what makes stopping quick."""
    thread = threading.Thread(target=server.serve_forever, args=[0.01], daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.shutdown()
        thread.join()
