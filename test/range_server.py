"""Serves the working folder on loopback, prints its port, and notes the size of each answer in sent.txt.

Under /whole/ it ignores ranges. Under /stalling/ and /broken/ it gives up on the middle of a file. Under
/cut-N/ it cuts short the reply to the Nth request for such an address, counted from 0.
It refuses the query `key=wrong`.
"""

import contextlib
import http.server
import itertools
import re
import time
from collections import defaultdict
from pathlib import Path
from urllib.parse import unquote

REQUESTS = defaultdict(itertools.count)


class Handler(http.server.BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.answer(with_body=False)

    def do_GET(self):
        with contextlib.suppress(OSError):
            self.answer(with_body=True)

    def answer(self, with_body):
        *manner, name = unquote(self.path.partition("?")[0]).strip("/").split("/")
        if "key=wrong" in self.path:
            return self.send_error(403)
        if not Path(name).is_file():
            return self.send_error(404)
        data, wanted = Path(name).read_bytes(), re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        is_part = wanted and manner != ["whole"]
        start, end = (int(wanted[1]), min(int(wanted[2]) + 1, len(data))) if is_part else (0, len(data))
        self.send_response(206 if is_part else 200)
        self.send_header("Content-Length", end - start)
        if is_part:
            self.send_header("Content-Range", f"bytes {start}-{end - 1}/{len(data)}")
        self.end_headers()
        if with_body and manner in (["stalling"], ["broken"]) and start < len(data) / 2 < end:
            self.wfile.write(data[start : start + 10])
            time.sleep(600 if manner == ["stalling"] else 0)
        elif with_body and manner == [f"cut-{next(REQUESTS[(*manner, name)])}"]:
            self.wfile.write(data[start : (start + end) // 2])
        elif with_body:
            with open("sent.txt", "a") as log:
                print(end - start, file=log)
            self.wfile.write(data[start:end])

    def log_message(self, *_):
        pass


server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
