"""A file server on loopback that fails in the ways that it is told to."""

import http.server
import re
import threading


class Server(http.server.HTTPServer):
    """Serves `body`. Each request first takes one of `faults`: a status, or a share to send."""

    def __init__(self, body, context=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.body, self.faults, self.requests = body, [], []
        self.tag, self.has_ranges = '"one"', True
        if context:
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' if context else ''}://127.0.0.1:{self.server_port}/fog.zip"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server, wanted = self.server, re.fullmatch(r"bytes=(\d+)-", self.headers.get("Range", ""))
        fault, size = server.faults.pop(0) if server.faults else 1.0, len(server.body)
        is_current = self.headers.get("If-Range", server.tag) == server.tag
        first = int(wanted[1]) if wanted and server.has_ranges and is_current else 0
        server.requests.append((self.path, first))
        if isinstance(fault, int):
            return self.answer(fault, {"Retry-After": 7} if fault == 429 else {})
        if first >= size:
            return self.answer(416, {"Content-Range": f"bytes */{size}"})
        headers = {"Content-Length": size - first, "ETag": server.tag}
        if first:
            headers["Content-Range"] = f"bytes {first}-{size - 1}/{size}"
        self.answer(206 if first else 200, headers)
        return self.wfile.write(server.body[first : int(fault * size)])

    def answer(self, status, headers):
        self.send_response(status)
        for name, value in ({"Content-Length": 0} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()

    def log_message(self, *_):
        pass
