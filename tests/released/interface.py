"""Describes the public interface, so that it can be compared with a released one."""

import dataclasses
import inspect
import re
import typing

import typer

import jaxscore as js
from jaxscore.cli.app import app


def _parameters(function):
    """Each parameter as [name, kind, default]; the default is None if it is required."""

    def default(parameter):
        if parameter.default is parameter.empty:
            return None
        # Where a function or a class lives is not released.
        return re.sub(r"<(?:function |class '[\w.]*\.)(\w+)[^>]*>", r"\1", repr(parameter.default))

    return [
        [p.name, p.kind.name, default(p)] for p in inspect.signature(function).parameters.values()
    ]


def _is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("jaxscore")


def _describe_function(name, function):
    yield name, {"parameters": _parameters(function)}
    # Results such as `Backtest` are released with the functions that return them.
    result = inspect.signature(function).return_annotation
    for kind in (result, *typing.get_args(result)):
        if inspect.isclass(kind) and _is_ours(kind) and kind.__name__ not in js.__all__:
            yield from _describe_class(kind.__name__, kind, constructed=False)


def _describe_class(name, kind, constructed=True):
    entry = {"abstract": sorted(getattr(kind, "__abstractmethods__", ()))}
    if hasattr(kind, "_fields"):
        entry["fields"] = list(kind._fields)
    elif constructed and _is_ours(kind.__init__):
        entry["parameters"] = [p for p in _parameters(kind.__init__)[1:] if p[0][0] != "_"]
    yield name, entry
    ours = [base for base in kind.__mro__ if _is_ours(base)]
    members = {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}
    fields = {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
    for member in sorted(m for m in members if not re.match("_|tree_", m)):
        value = None if member in fields else getattr(kind, member, None)
        if inspect.isroutine(value):
            yield from _describe_function(f"{name}.{member}", value)
        else:
            yield f"{name}.{member}", {}


def _describe_module(name, module):
    for member in module.__all__:
        value, path = getattr(module, member), f"{name}.{member}"
        if inspect.ismodule(value):
            yield from _describe_module(path, value)
        elif inspect.isclass(value):
            yield from _describe_class(path, value)
        else:
            yield from _describe_function(path, value)


def _describe_commands():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"jaxscore {name} {flag}", {"required": option.required}


def describe():
    """Every public name, command and flag, with what a program may rely on."""
    return dict(sorted({**dict(_describe_module("js", js)), **dict(_describe_commands())}.items()))


def _parameter_breaks(old, new):
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    # An option may move out of `**options` into the signature, but not vanish.
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"lost `{name}`"
        elif now[name][1] != kind or (kind.startswith("POSITIONAL") and now[name][0] != place):
            yield f"moved `{name}`"
        elif default not in (None, now[name][2]):
            yield f"changed the default of `{name}`"
    for name in now.keys() - {name for name, _, _ in old}:
        if now[name][2] is None and not now[name][1].startswith("VAR"):
            yield f"requires `{name}`"


def breaks(released, current):
    """The ways in which a program written against `released` could fail on `current`."""
    for name, old in released.items():
        if (new := current.get(name)) is None:
            yield f"{name} is gone"
            continue
        found = (
            [*_parameter_breaks(old["parameters"], new["parameters"])]
            if "parameters" in old
            else []
        )
        if old.get("fields") != new.get("fields"):
            found.append("unpacks differently")
        if set(new.get("abstract", ())) - set(old.get("abstract", ())):
            found.append("asks more of its subclasses")
        if new.get("required") and not old["required"]:
            found.append("is now required")
        yield from (f"{name} {fault}" for fault in found)
