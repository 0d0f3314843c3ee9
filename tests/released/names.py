"""The names that other people's programs depend on, as this copy of Sojourn has them."""

import argparse
import dataclasses
import inspect
from importlib import import_module

from sojourn import cli
from sojourn.api.app import create_app
from sojourn.api.settings import Settings, variable_of
from sojourn.errors import SojournError

MODULES = ("sojourn", "sojourn.client", "sojourn.errors", "sojourn.operations")


def _offered(schema, schemas, path, within=()):
    """Each field as /path and each choice as /path=word. A distribution is /path:law, and is not entered."""
    if reference := schema.get("$ref"):
        if reference not in within:
            yield from _offered(schemas[reference.rpartition("/")[2]], schemas, path, (*within, reference))
    elif "discriminator" in schema:
        yield f"{path}:law"
    else:
        yield from (
            f"{path}={word}" for word in schema.get("enum", [schema["const"]] if "const" in schema else [])
        )
        for name, field in schema.get("properties", {}).items():
            yield f"{path}/{name}"
            yield from _offered(field, schemas, f"{path}/{name}", within)
        for part in filter(None, (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items"))):
            yield from _offered(part, schemas, path, within)


def of_the_api(document):
    """Pairs of a place and a name that it has."""
    schemas = document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield path, method.upper()
            for parameter in operation.get("parameters", ()):
                yield path, f"?{parameter['name']}"
                yield from (
                    (path, name) for name in _offered(parameter["schema"], schemas, f"?{parameter['name']}")
                )
            for side, part in (
                ("in", operation.get("requestBody", {})),
                ("out", operation["responses"]["200"]),
            ):
                for media_type, content in part.get("content", {}).items():
                    yield path, f"{side}:{media_type}"
                    yield from ((path, name) for name in _offered(content["schema"], schemas, side))
    yield from (("problem", name) for name in _offered(schemas["Problem"], schemas, ""))
    laws = schemas["Mg1MetricsRequest"]["properties"]["service_time"]
    for law, reference in _mapping_in(laws, schemas).items():
        yield from ((f"law:{law}", name) for name in _offered({"$ref": reference}, schemas, ""))


def _mapping_in(schema, schemas):
    schema = schema.get("anyOf", [schema])[0]
    if "$ref" in schema:
        return _mapping_in(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    return schema["discriminator"]["mapping"]


def of_the_service():
    assert create_app  # importing it defines the errors that only the service raises
    yield from (("errors", f"{error.code}={error.status}") for error in SojournError.__subclasses__())
    yield from (("settings", variable_of(field.name)) for field in dataclasses.fields(Settings))


def of_the_command():
    (commands,) = (each for each in cli._parser()._actions if isinstance(each, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"command:{command}", flag
                yield from ((f"command:{command}", f"{flag}={word}") for word in action.choices or ())


def of_the_package():
    for module in map(import_module, MODULES):
        for name in getattr(module, "__all__", dir(module)):
            yield module.__name__, name
            value = getattr(module, name)
            if name == "Client" and module.__name__ == "sojourn":
                for method, function in inspect.getmembers(value, inspect.isfunction):
                    yield from (("Client", each) for each in _signature(method, function))
            elif inspect.isfunction(inspect.unwrap(value)) and not name.startswith("_"):
                yield from ((module.__name__, each) for each in _signature(name, value))


def _signature(name, function):
    """Each parameter, with its position if it has one."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind == parameter.VAR_KEYWORD:
            options = getattr(import_module("sojourn.types"), f"{name.title()}Options", None)
            yield from (f"{name}({option}=)" for option in getattr(options, "__annotations__", ()))
        else:
            yield f"{name}({parameter.name}=)"
            if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
                yield f"{name}({place}:{parameter.name})"
