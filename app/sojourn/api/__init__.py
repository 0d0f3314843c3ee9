"""The HTTP service: a FastAPI application.

app, settings           `create_app`, and what the environment sets
server, lifecycle       `sojourn serve`: uvicorn, readiness and shutdown
middleware/             request ids, the path prefix and API keys
routes/                 the handlers, and the reading of their bodies and headers
answers                 where an answer comes from: a cache, this process or the pool
tasks, json_body        what was asked, from bytes to a job
replies                 what is answered, as bytes
caches/                 in this process, and in Redis
pool/                   processes for heavy work
telemetry/              logs and Prometheus metrics
openapi/                the OpenAPI document, and the Python types that are made from it
"""
