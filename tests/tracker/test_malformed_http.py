import gzip
import socket
from contextlib import suppress

BOMB = gzip.compress(bytes(1 << 24))
POSTS = [
    (b"Content-Length: 9", b"cut"),
    (b"Content-Length: -1", b""),
    (b"Content-Length: 99999999999999999999999", b""),
    (b"Transfer-Encoding: chunked", b"1\r\na\r\nzz\r\n"),
    (b"Content-Encoding: gzip\r\nContent-Length: 3", b"abc"),
    (b"Content-Encoding: gzip\r\nContent-Length: %d" % len(BOMB), BOMB),
    (b"Content-Type: multipart/form-data; boundary=b\r\nContent-Length: 14", b"--b\r\n\r\nx\r\n--b--"),
    (b"Expect: \xff\r\nContent-Length: 0", b""),
]
TARGETS = [b"/" + b"a" * 9000, b"http://[", b"http://a:b/", b"http://a:99999/", b"//[", b"/\xff", b"/announce/%ff?\xff"]
HEADERS = [b"A: " + b"a" * 9000, b"A: a\r\n" * 200 + b"A: a", b"Cookie: \xff=\xff; ;=", b"no colon"]


def test_malformed_http_leaves_no_traceback_and_the_tracker_answering(site):
    requests = [b"\x16\x03\x01", b"CONNECT a:b HTTP/1.1\r\nHost: a\r\n\r\n", b"GET / HTTP/1.1\r\nHost: [\xff\r\n\r\n"]
    requests += [b"GET %b HTTP/1.1\r\nHost: a\r\n\r\n" % target for target in TARGETS]
    requests += [b"GET / HTTP/1.1\r\nHost: a\r\n%b\r\n\r\n" % header for header in HEADERS]
    for path in (b"/community", b"/sign-in", b"/nowhere"):
        requests += [b"POST %b HTTP/1.1\r\nHost: a\r\n%b\r\n\r\n%b" % (path, *post) for post in POSTS]
    for request in requests:
        with socket.create_connection(("127.0.0.1", site.port), 30) as connection, suppress(ConnectionError):
            connection.sendall(request)
            # By the time of this answer, the tracker has taken up the other request.
            assert site.fetch("/community/key")[0] == 200
            connection.shutdown(socket.SHUT_WR)
            connection.recv(100)
