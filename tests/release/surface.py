"""All that a program can rely on, as flat maps from a name to its terms.

A name is a path such as `POST /api/v1/jobs > body > method`. Its terms are those of JSON Schema, and `sent`
marks what beamloop sends, as opposed to what it accepts.
"""

import inspect
import tempfile
import typing
from contextlib import closing

import typer

import beamloop
from reconcore.registry import KINDS, METHODS
from service.api.app import create_app
from service.catalog.catalog import Catalog
from service.catalog.settings import Settings
from service.cli.main import app

LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def _terms(**terms):
    return {name: value for name, value in terms.items() if value is not None and value is not False}


def _branches(schema, root):
    if "$ref" in schema:
        target = root
        for key in schema["$ref"].split("/")[1:]:
            target = target[key]
        return _branches(target, root)
    options = schema.get("anyOf") or schema.get("oneOf")
    return [branch for option in options for branch in _branches(option, root)] if options else [schema]


def _described(name, schema, root, required=False, sent=False, defaults=True):
    """The entries of a JSON schema and of all its parts."""
    branches = _branches(schema, root)
    choices = [
        it for branch in branches for it in branch.get("enum", [branch["const"]] if "const" in branch else [])
    ]
    limits = {key: branch[key] for branch in branches for key in LOWER_LIMITS + UPPER_LIMITS if key in branch}
    terms = _terms(
        type=sorted({branch.get("type", "any") for branch in branches}),
        enum=choices or None,
        required=required,
        sent=sent,
        default=schema.get("default") if defaults and not sent else None,
    )
    entries = {name: terms if sent else terms | limits}
    for branch in branches:
        for key, part in branch.get("properties", {}).items():
            entries |= _described(
                f"{name} > {key}", part, root, key in branch.get("required", ()), sent, defaults
            )
        for part in (branch.get("items"), branch.get("additionalProperties")):
            if isinstance(part, dict):
                entries |= _described(f"{name} > each", part, root, False, sent, defaults)
    return entries


def openapi():
    with tempfile.TemporaryDirectory() as home, closing(Catalog(Settings.load(home=home))) as catalog:
        return create_app(catalog).openapi()


def routes(document):
    entries = {}
    for path, operations in document["paths"].items():
        for verb, operation in operations.items():
            route = f"{verb.upper()} {path}"
            # Clients that are generated from the document name their functions by the operation's id.
            entries[route] = _terms(id=operation.get("operationId"), scopes=operation.get("x-scopes"))
            for it in operation.get("parameters", []):
                entries |= _described(
                    f"{route} > {it['in']} {it['name']}", it["schema"], document, it["required"]
                )
            body = operation.get("requestBody", {})
            for media, content in body.get("content", {}).items():
                required = body.get("required", False)
                entries |= _described(
                    f"{route} > body {media}", content.get("schema", {}), document, required
                )
            for status, answer in operation["responses"].items():
                entries[f"{route} > {status}"] = {"sent": True}
                for media, content in answer.get("content", {}).items():
                    entries |= _described(
                        f"{route} > {status} > {media}", content.get("schema", {}), document, sent=True
                    )
    return entries


def commands(command=None, name="beamloop"):
    command = command or typer.main.get_command(app)
    entries = {name: {}}
    arguments = [it for it in command.params if it.param_type_name == "argument"]
    for it in command.params:
        annotation = it.type_descriptor.annotation
        choices = (
            list(typing.get_args(annotation)) if typing.get_origin(annotation) is typing.Literal else None
        )
        terms = _terms(
            required=it.required,
            default=it.default,
            enum=choices,
            minimum=it.min,
            maximum=it.max,
            variable=it.envvar,
        )
        if it in arguments:
            entries[f"{name} > argument {arguments.index(it) + 1}"] = terms
        else:
            takes = "nothing" if it.is_flag else "values" if it.multiple else "a value"
            entries |= {f"{name} > {flag}": terms | {"takes": takes} for flag in it.opts + it.secondary_opts}
    for word, child in getattr(command, "commands", {}).items():
        entries |= commands(child, f"{name} {word}")
    return entries


def signature(name, function):
    entries = {name: {}}
    for position, it in enumerate(inspect.signature(function).parameters.values()):
        gathers = it.kind in (it.VAR_POSITIONAL, it.VAR_KEYWORD)
        entries[f"{name} > {it.name}"] = _terms(
            position=position if it.kind < it.KEYWORD_ONLY else None,
            keyword=it.kind in (it.POSITIONAL_OR_KEYWORD, it.KEYWORD_ONLY, it.VAR_KEYWORD),
            required=it.default is it.empty and not gathers,
            default=None if it.default is it.empty else repr(it.default),
        )
    return entries


def python_names():
    entries = {}
    for short in beamloop.__all__:
        name, value = f"beamloop.{short}", getattr(beamloop, short)
        if not inspect.isclass(value):
            entries |= signature(name, value)
        elif typing.is_typeddict(value):
            entries[name] = {}
            for key in value.__annotations__:
                entries[f"{name} > {key}"] = _terms(sent=True, required=key in value.__required_keys__)
        else:
            entries |= signature(name, value)
            for key, member in inspect.getmembers(value, inspect.isfunction):
                if not key.startswith("_") or key in ("__enter__", "__exit__"):
                    entries |= signature(f"{name}.{key}", member)
            if issubclass(value, Exception):
                entries |= {
                    f"{name}.{key}": {"sent": True} for key in vars(value("")) if not key.startswith("_")
                }
    return entries


def methods():
    """A default may change as a method improves; the provenance records the value that was used."""
    models = {f"method {it.name} for {it.kind}": it.parameters for it in METHODS.values()}
    for kind in KINDS.values():
        models |= {f"facts of {kind.name}": kind.facts, f"simulate {kind.name}": kind.simulator().Options}
    entries = {}
    for name, model in models.items():
        schema = model.model_json_schema()
        entries |= _described(name, schema, schema, defaults=False)
    return entries


def settings():
    schema = Settings.model_json_schema()
    # The client and the kernels read these three themselves.
    entries = {"settings": {}} | {f"settings > BEAMLOOP_{name}": {} for name in ("URL", "TOKEN", "THREADS")}
    for name, part in schema["properties"].items():
        entries |= _described(
            f"settings > BEAMLOOP_{name.upper()}", part, schema, name in schema.get("required", ())
        )
    return entries
