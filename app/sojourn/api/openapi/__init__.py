"""The service's contract, for people and for tools. No request imports it.

document        the OpenAPI document, from the registry of kinds and `sojourn.types.answers`
python_types    `sojourn.types.requests`, from the schemas of requests
"""
