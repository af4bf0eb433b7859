"""The public names, arguments and flags of whichever bayespipe is imported. As a program, it prints them as JSON."""

import dataclasses
import inspect
import json

import typer

import bayespipe
from bayespipe import physics
from bayespipe.cli.app import app


def _arguments(function):
    found = {}
    for position, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        default = argument.default
        shown = "required" if default is argument.empty else getattr(default, "__name__", None) or repr(default)
        by_position = argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD)
        found[name] = [position if by_position else argument.kind.name, shown]
    return found


def _members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("bayespipe")]
    names = {name for base in ours for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    names |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def public_objects():
    return {
        f"{module.__name__}.{name}": getattr(module, name) for module in (bayespipe, physics) for name in module.__all__
    }


def describe():
    objects = public_objects()
    classes = {name: found for name, found in objects.items() if inspect.isclass(found)}
    made_by_users = ("bayespipe.ReadOptions", "bayespipe.CascadedMetropolis", "bayespipe.physics.Patch")
    callables = {name: found for name, found in objects.items() if name not in classes or name in made_by_users}
    return {
        "arguments": {name: _arguments(found) for name, found in callables.items()},
        "members": {name: _members(found) for name, found in classes.items()},
        "commands": {
            name: {flag: parameter.required for parameter in command.params for flag in parameter.opts}
            for name, command in typer.main.get_command(app).commands.items()
        },
    }


if __name__ == "__main__":
    sections = [
        f' "{section}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(entry)}' for name, entry in entries.items())
        + "\n }"
        for section, entries in describe().items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
