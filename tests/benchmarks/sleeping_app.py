"""The application of `real_server`: it sleeps for the seconds in the query string."""

import time


def application(environ, start_response):
    time.sleep(float(environ["QUERY_STRING"]))
    start_response("200 OK", [("Content-Length", "2")])
    return [b"ok"]
