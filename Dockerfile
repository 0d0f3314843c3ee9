# Any base with `python3` 3.11 or later and its venv module will do.
ARG BASE_IMAGE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
RUN python3 -m venv /opt/sojourn \
    && /opt/sojourn/bin/pip install --no-cache-dir -c constraints.txt . \
    && /opt/sojourn/bin/pip uninstall --yes pip setuptools

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="Sojourn" \
      org.opencontainers.image.description="Queue performance evaluation as a REST service" \
      org.opencontainers.image.licenses="MIT"
COPY --from=build /opt/sojourn /opt/sojourn
# The simulator is compiled at start, for the processor at hand, into the only folder that must be writable.
ENV PATH=/opt/sojourn/bin:/usr/local/bin:/usr/bin:/bin \
    NUMBA_CACHE_DIR=/tmp/numba \
    SOJOURN_HOST=0.0.0.0 \
    SOJOURN_PORT=8000
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python3", "-c", "import http.client, os; probe = http.client.HTTPConnection('127.0.0.1', int(os.environ['SOJOURN_PORT'])); probe.request('GET', '/readyz'); raise SystemExit(probe.getresponse().status != 200)"]
ENTRYPOINT ["sojourn"]
CMD ["serve"]
