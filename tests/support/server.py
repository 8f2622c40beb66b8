"""A file server on loopback, with byte ranges and faults to order."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_HEAD(self):
        self.do_GET()

    def do_GET(self):
        server, name = self.server, unquote(urlsplit(self.path).path).lstrip("/")
        wanted = self.headers.get("Range")
        server.requests.append((self.command, name, wanted))
        if server.statuses:
            return self.send_error(server.statuses.pop(0))
        body = server.content(name)
        if body is None:
            return self.send_error(404)
        partial = bool(wanted and server.ranges)
        first = int(wanted.removeprefix("bytes=").partition("-")[0]) if partial else 0
        if partial and first >= len(body):
            self.send_response(416)
            self.send_header("Content-Range", f"bytes */{len(body)}")
        elif partial:
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{len(body) - 1}/{len(body)}")
        else:
            self.send_response(200)
        self.send_header("ETag", f'"{hashlib.sha256(body).hexdigest()[:16]}"')
        self.send_header("Content-Length", str(len(body[first:])))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[first:][: server.cuts.pop(0) if server.cuts else None])


class FileServer(ThreadingHTTPServer):
    """Attributes:

    url: The address, with no slash at the end.
    requests: (method, path, Range header) of each request so far.
    statuses: Error statuses with which to answer the next requests.
    cuts: Byte counts after which to drop the next bodies.
    ranges: Whether Range headers are honoured.
    """

    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.url = files, f"http://127.0.0.1:{self.server_port}"
        self.requests, self.statuses, self.cuts, self.ranges = [], [], [], True

    def content(self, name):
        if isinstance(self.files, dict):
            return self.files.get(name)
        path = Path(self.files, name)
        return path.read_bytes() if path.is_file() and ".." not in name else None

    def handle_error(self, *_):
        """Clients that hang up early are expected."""


@contextmanager
def serve(files):
    """Serve a folder, or a dict from path to bytes, and yield the `FileServer`."""
    with FileServer(files) as server:
        thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True)
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
