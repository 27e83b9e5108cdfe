"""Print as JSON what a release promises. Each release's goes into tests/released/.

That is every name in a stub or an `__all__`, at each path that offers it, with the signatures of
functions and methods, and every flag of the command line.
"""

import ast
import contextlib
import importlib
import inspect
import io
import json
import re
from pathlib import Path

import pledgermix
from pledgermix.cli import main

#: Its docstring says that it is not public.
PRIVATE = ("pledgermix.report",)


def paths():
    """Each public name, with the module that offers it."""
    root = Path(pledgermix.__file__).parent
    for init in sorted(root.glob("**/__init__.py")):
        package = ".".join(init.parent.relative_to(root.parent).parts)
        if package not in PRIVATE:
            names = getattr(importlib.import_module(package), "__all__", ())
            yield from ((package, name) for name in names)
        if (stub := init.with_suffix(".pyi")).exists():
            for line in ast.parse(stub.read_text()).body:
                yield from ((f"{package}.{line.module}", n.name) for n in line.names if line.module)


def signature(function):
    """Each parameter's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def describe(thing):
    """By member, its signature or None. The thing itself is the member ""."""
    ours = getattr(thing, "__module__", "").startswith("pledgermix")
    if not (ours and callable(thing)) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return {}
    members = {"": signature(thing)}
    for kind in getattr(thing, "__mro__", ()):
        if kind.__module__.startswith("pledgermix"):
            for name in [*vars(kind), *inspect.get_annotations(kind)]:
                if not name.startswith("_"):
                    member = getattr(thing, name, None)
                    members[name] = signature(member) if callable(member) else None
    return members


def flags(command):
    """The flags in a command's help."""
    with contextlib.redirect_stdout(io.StringIO()) as page:
        main([command, "--help"])
    return sorted(set(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", page.getvalue())))


def commands():
    """The names of the commands."""
    with contextlib.redirect_stdout(io.StringIO()) as page:
        main(["--help"])
    return re.findall(r"(?m)^    (\w+)  ", page.getvalue())


if __name__ == "__main__":
    names = {f"{m}:{n}": describe(getattr(importlib.import_module(m), n)) for m, n in paths()}
    surface = names | {f"command {name}": flags(name) for name in commands()}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface.items())
    print("{\n" + ",\n".join(lines) + "\n}")
