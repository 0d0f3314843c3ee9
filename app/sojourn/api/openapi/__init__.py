"""The service's contract, for people and for tools. No request imports it.

document            the OpenAPI document, from the registry of kinds
response_schemas    the shapes of answers
python_types        `sojourn.types`, from the document
"""
