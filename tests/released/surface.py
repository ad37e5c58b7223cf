"""What a release offers to programs, scripts and patches. Run at a release, it prints that release's record."""

import inspect
import json

import collaparte
from collaparte import testing
from collaparte.cli import build_parser


def parameters(function):
    """Rows of the name, the kind, and the default if there is one."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])] for p in found]


def names():
    found = {name: getattr(collaparte, name) for name in collaparte.__all__}
    found |= {f"testing.{name}": getattr(testing, name) for name in testing.__all__}
    for name, value in list(found.items()):
        for owner in value.__mro__ if inspect.isclass(value) and name != "Samples" else ():
            if owner.__module__.startswith("collaparte"):
                found |= {f"{name}.{key}": getattr(value, key) for key in vars(owner) if not key.startswith("_")}
    ours = (name for name, value in found.items() if inspect.isfunction(value) or inspect.isclass(value))
    return dict.fromkeys(sorted(found), None) | {name: parameters(found[name]) for name in ours}


def commands():
    (chooser,) = build_parser()._subparsers._group_actions
    return {
        name: {
            flag: {"required": action.required, "choices": list(action.choices or ())}
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in chooser.choices.items()
    }


def plugins():
    registry = collaparte.Registry()
    found = {f"{kind}.{name}": plugin for kind, named in registry.plugins.items() for name, plugin in named.items()}
    options = {name: sorted([*vars(p.Options()), *getattr(p, "provides", ())]) for name, p in found.items()}
    return options | {"chains": sorted(registry.chains)}


if __name__ == "__main__":
    from collaparte.live.osc.server import ADDRESSES

    print(json.dumps({"names": names(), "commands": commands(), "plugins": plugins(), "osc": sorted(ADDRESSES)}))
