"""A TCP line to a loopback port that can go dead in the middle of a transfer."""

import contextlib
import socket
import socketserver
import threading

from tests.support.servers import in_background


class Line(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.target_port = target_port
        self.port = self.server_address[1]
        self.stall_after = None
        """The next connection to carry this many bytes in one direction carries no more, and stays open."""
        self.is_down = False
        """Every connection is cut as soon as it carries anything."""
        self.closing = threading.Event()


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.target_port)) as target:
            back = threading.Thread(target=self._carry, args=(target, self.request), daemon=True)
            back.start()
            self._carry(self.request, target)
            back.join()

    def _carry(self, source, sink):
        line, carried = self.server, 0
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (data := source.recv(1 << 16)) and not line.is_down:
                carried += len(data)
                if line.stall_after is not None and carried > line.stall_after:
                    line.stall_after = None
                    line.closing.wait()
                    break
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


@contextlib.contextmanager
def running_line(target_port):
    with Line(target_port) as line, in_background(line):
        try:
            yield line
        finally:
            line.closing.set()
