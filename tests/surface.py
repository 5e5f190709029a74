"""Everything that programs may rely on, a line each.

`python -m tests.surface` appends what is new to `surface.txt`. It never takes a line out.
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import pkgutil
import typing
from pathlib import Path

import typer

import jaxrisk
from jaxrisk import analysis
from jaxrisk.cli._app import app

PINNED = Path(__file__).with_name("surface.txt")


def surface():
    return sorted({*_names(), *_flags(), *_json_keys()})


def broken(pinned, present):
    """The pinned lines that a program can no longer rely on."""
    present = set(present)
    signatures = dict(line.split("(", 1) for line in present if "(" in line)

    def holds(line):
        name, _, old = line.partition("(")
        return line in present or (old and name in signatures and _extends(old, signatures[name]))

    return [line for line in pinned if not holds(line)]


def pin(path, present):
    pinned = path.read_text().splitlines()
    path.write_text("\n".join([*pinned, *sorted(set(present) - set(pinned))]) + "\n")


def _extends(old, new):
    """Whether every call that fits the old signature means the same under the new one."""
    (old_order, old_defaults), (order, defaults) = _parameters(old), _parameters(new)
    added = defaults.keys() - old_defaults.keys()
    return (
        order[: len(old_order)] == old_order
        and ("*" not in old_defaults or order == old_order)
        and all(x in defaults and y in (None, defaults[x]) for x, y in old_defaults.items())
        and all(defaults[name] is not None for name in added)
    )


def _parameters(signature):
    """The positional names in order, and each name's default as text; None if it is required."""
    found = ast.parse(f"def f({signature}: ...").body[0].args
    order = [each.arg for each in (*found.posonlyargs, *found.args)]
    values = [*[None] * (len(order) - len(found.defaults)), *found.defaults, *found.kw_defaults]
    names = [*order, *(each.arg for each in found.kwonlyargs)]
    defaults = {name: x and ast.unparse(x) for name, x in zip(names, values, strict=True)}
    return order, defaults | {x: "" for x, y in (("*", found.vararg), ("**", found.kwarg)) if y}


def _names():
    names = [each.name for each in pkgutil.iter_modules(jaxrisk.__path__, "jaxrisk.")]
    for module in map(importlib.import_module, ["jaxrisk", *(x for x in names if "._" not in x)]):
        for name in module.__all__:
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))


def _described(path, value):
    if not inspect.isclass(value):
        yield path + (_signature(value) if callable(value) else "")
    elif typing.is_typeddict(value):
        yield from (f"{path}[{key}]" for key in value.__annotations__)
    elif issubclass(value, enum.Enum):
        yield from (f"{path}.{each.name} = {each.value}" for each in value)
    elif issubclass(value, analysis.Result) or path.split(".")[1] == "analysis":
        # Only the workflows make these.
        names = getattr(value, "_fields", None) or [x.name for x in dataclasses.fields(value)]
        yield from (f"{path}.{name}" for name in names if name[0] != "_")
    else:
        yield path + _signature(value)
    for owner in getattr(value, "__mro__", ()):
        if owner.__module__.startswith("jaxrisk"):
            for name, member in vars(owner).items():
                if name[0] != "_" and (
                    inspect.isfunction(member) or isinstance(member, classmethod)
                ):
                    yield f"{path}.{name}{_signature(getattr(value, name))}"
                elif name[0] != "_" and isinstance(member, property):
                    yield f"{path}.{name}"


def _signature(function):
    def bare(each):
        default = each.default
        if default is not each.empty and not isinstance(default, int | float | str | tuple | None):
            default = "..."
        default = str(default) if isinstance(default, enum.Enum) else default
        return each.replace(annotation=each.empty, default=default)

    return str(inspect.Signature(map(bare, inspect.signature(function).parameters.values())))


def _flags():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        for parameter in command.params:
            for spelling in (*parameter.opts, *parameter.secondary_opts):
                yield f"$ jaxrisk {name} {spelling}".replace("  ", " ")


def _json_keys():
    for name in analysis.__all__:
        result = getattr(analysis, name)
        if inspect.isclass(result) and issubclass(result, analysis.Result):
            yield from (f"JSON {name}: {key}" for key in keys_of(result))


def keys_of(kind, prefix=""):
    """Those that `to_dict` gives a value of this type, as dotted paths."""
    if dataclasses.is_dataclass(kind):
        fields = {x.name: x.type for x in dataclasses.fields(kind) if x.metadata.get("json", True)}
    elif hasattr(kind, "_fields"):
        fields = kind.__annotations__
    else:
        return [key for each in typing.get_args(kind) for key in keys_of(each, prefix)]
    nested = [key for name, each in fields.items() for key in keys_of(each, f"{prefix}{name}.")]
    return [*(prefix + name for name in fields), *nested]


if __name__ == "__main__":
    pin(PINNED, surface())
