"""The part of the surface that needs no job: commands, flags, exported names and parameters."""

import dataclasses
import inspect
import re
from enum import Enum

import typer

import tracksieve
from tracksieve.cli.main import app

REQUIRED = ", required"
_PROTOCOLS = ("__enter__", "__exit__")


def commands(command=None, name="tracksieve"):
    """Yield each command with its arguments and flags, and each flag's choices."""
    command = command or typer.main.get_command(app)
    members = {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        default = REQUIRED if each.required else f", default {_plain(each.default)!r}"
        if each in arguments:
            # An argument is given by its place, so its name is free to change.
            names = [f"argument {arguments.index(each) + 1}"]
            members[names[0]] = ("several values" if each.nargs < 0 else "a value") + default
        else:
            names = [*each.opts, *each.secondary_opts]
            kind = "a switch" if each.is_flag else "repeatable" if each.multiple else "a value"
            members |= dict.fromkeys(names, kind + default)
        usage, _ = each.get_help_record(typer.Context(command)) or ("", "")
        for choices in re.findall(r"\w+(?:\|\w+)+", usage):
            members |= {f"{names[0]} {choice}": "a choice" for choice in choices.split("|")}
    yield f"command {name}", members
    for word, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{name} {word}")


def exports():
    """Yield the exported names, the members of each class, and the parameters of each call."""
    exported = {name: getattr(tracksieve, name) for name in tracksieve.__all__}
    kinds = {name: "class" if inspect.isclass(it) else "function" for name, it in exported.items()}
    yield "module tracksieve", kinds | {"__version__": type(tracksieve.__version__).__name__}
    for name, it in exported.items():
        if inspect.isclass(it):
            yield from _class(name, it)
        else:
            yield f"call {name}()", parameters(it)


def parameters(function):
    """Describe each parameter's kind, position and default."""
    described = {}
    given = inspect.signature(function).parameters.values()
    for position, each in enumerate((each for each in given if each.name != "self"), 1):
        place = each.kind.description
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            place += f" {position}"
        default = REQUIRED if each.default is each.empty else f", default {_plain(each.default)!r}"
        described[each.name] = place + default
    return described


def fields(record):
    """Describe the place of each field of a dataclass, which `astuple` and `match` rely on."""
    return {each.name: f"field {at}" for at, each in enumerate(dataclasses.fields(record), 1)}


def _class(name, it):
    if issubclass(it, Exception):
        yield f"class {name}", {base.__name__: "a base class" for base in it.__mro__[1:-2]}
        return
    members = fields(it) if dataclasses.is_dataclass(it) else {}
    for member in dir(it):
        if member in _PROTOCOLS:
            members[member] = "method"
        elif not member.startswith("_") and member not in members:
            is_method = callable(getattr(it, member))
            members[member] = "method" if is_method else "attribute"
            if is_method:
                yield f"call {name}.{member}()", parameters(getattr(it, member))
    yield f"class {name}", members
    if it is not tracksieve.Report:  # which only open_report makes
        yield f"call {name}()", parameters(it)


def _plain(value):
    return value.value if isinstance(value, Enum) else value
