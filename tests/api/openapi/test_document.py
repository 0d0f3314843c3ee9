import json
import subprocess
import sys

import jsonschema
import pytest

from tests.support import ROOT

DOCUMENT = json.loads((ROOT / "openapi/openapi.json").read_text("utf-8"))
OPERATIONS = {path: next(iter(item.items())) for path, item in DOCUMENT["paths"].items()}


def closed(node):
    """The schemas, forbidding fields that they do not name, so that none goes undocumented."""
    if not isinstance(node, dict):
        return node
    node = {key: closed(value) for key, value in node.items()}
    return {"additionalProperties": False} | node if "properties" in node else node


COMPONENTS = {"components": {"schemas": closed(DOCUMENT["components"]["schemas"])}}


def require_match(data, content):
    jsonschema.Draft202012Validator(content["schema"] | COMPONENTS).validate(data)


def test_the_committed_document_is_the_one_served(client):
    is_current = client.get("/openapi.json").json() == DOCUMENT
    assert is_current, "regenerate it: python -m sojourn.api.openapi openapi/openapi.json"


def test_openapi_typescript_would_require_only_what_is_required():
    text = json.dumps(DOCUMENT["components"]["schemas"])
    assert '"default":' not in text
    assert (
        DOCUMENT["components"]["schemas"]["MmcMetricsRequest"]["properties"]["time_unit"]["x-default"] == "s"
    )


def test_operation_ids_are_unique():
    assert len({operation["operationId"] for _, operation in OPERATIONS.values()}) == len(OPERATIONS)


@pytest.mark.parametrize("path", OPERATIONS)
def test_each_example_fits_its_schema_and_gets_the_documented_answer(client, path):
    method, operation = OPERATIONS[path]
    body = None
    if method == "post":
        media_type, content = next(iter(operation["requestBody"]["content"].items()))
        require_match(content["example"], content)
        body = json.dumps(content["example"]) if media_type == "application/json" else content["example"]
    response = client.request(method, path.format(kind="mg1"), content=body)
    assert response.status_code == 200, response.text
    media_type = response.headers["content-type"].partition(";")[0]
    data = response.json() if media_type == "application/json" else response.text
    require_match(data, operation["responses"]["200"]["content"][media_type])


def test_schemathesis_finds_no_fault(server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        ROOT / "openapi/openapi.json",
        "--url",
        server,
    ]
    command += ["--checks", f"{checks},response_headers_conformance,response_schema_conformance"]
    command += ["--phases", "fuzzing", "--max-examples", "3", "--seed", "1", "--generation-database", "none"]
    command += ["--no-shrink", "--suppress-health-check", "all", "--request-timeout", "120", "--no-color"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-8000:] + result.stderr
    assert f"Tested: {len(OPERATIONS)}" in result.stdout
