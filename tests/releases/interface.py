"""Lists the public interface of the harness that runs it. A release keeps its list beside this."""

import dataclasses
import importlib
import inspect
import json
import tomllib

import typer

import harness
from harness._backtest.tasks import TaskSettings
from harness._base.config import builtin_folder
from harness._base.options import options_of
from harness._cli.main import build_app
from harness._plugins.code import installed_models
from harness._plugins.submission import SubmissionSettings
from harness._tables.options import TableOptions


def interface():
    """Each name with what a caller may rely on: a parameter's place and default, or nothing."""
    found = {}
    for name in harness.__all__:
        found |= _callable(f"harness.{name}", getattr(harness, name))
    found |= _command("harness", typer.main.get_command(build_app()))
    found |= {f"submission key {name}": "" for name in SubmissionSettings.model_fields}
    task_keys = [*TaskSettings.model_fields, *(option.name for option in options_of(TableOptions))]
    found |= {f"task key {name.rstrip('_')}": "" for name in task_keys if name != "reading"}
    found |= {f"task {name}": "" for name in harness.list_tasks().iloc[:, 0]}
    found |= {f"model {name}": "" for name in _entry_points()}
    found |= {f"submission ref-{path.stem}": "" for path in _submission_files()}
    return found


def model_classes():
    """The built-in models and their parameters. Importing all of them needs torch."""
    named = [tomllib.loads(path.read_text()).get("model", "") for path in _submission_files()]
    found = {}
    for reference in {*_entry_points().values(), *named}:
        if ":" in reference:
            found |= model_class(reference)
    return found


def _entry_points():
    return {
        name: reference
        for name, reference in installed_models().items()
        if reference.startswith("harness_models")
    }


def _submission_files():
    return list(builtin_folder().glob("submissions/ref/*.toml"))


def model_class(reference):
    """Its defaults may improve."""
    module, name = reference.split(":")
    model = getattr(importlib.import_module(module), name)
    return {f"{reference}({name})": "" for name in inspect.signature(model).parameters} | {
        reference: ""
    }


def _callable(name, value):
    found = {name: ""}
    if dataclasses.is_dataclass(value) or inspect.isfunction(value):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            position = f"at {place}, " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
            key = "**" if parameter.kind is parameter.VAR_KEYWORD else parameter.name
            is_required = parameter.default is parameter.empty and key != "**"
            found[f"{name}({key})"] = position + ("required" if is_required else "optional")
    return found


def _command(name, command):
    found = {name: ""}
    arguments = [
        parameter for parameter in command.params if parameter.param_type_name == "argument"
    ]
    for place, parameter in enumerate(arguments):
        found[f"{name} <{place}>"] = "required" if parameter.required else "optional"
    for option in (parameter for parameter in command.params if parameter not in arguments):
        facts = [
            "switch" if option.is_flag else "value",
            *(["repeatable"] if option.multiple else []),
        ]
        facts.append("required" if option.required else "optional")
        found |= {
            f"{name} {flag}": ", ".join(facts) for flag in (*option.opts, *option.secondary_opts)
        }
    for word, inner in getattr(command, "commands", {}).items():
        found |= _command(f"{name} {word}", inner)
    return found


if __name__ == "__main__":
    print(json.dumps(interface() | model_classes(), indent=0, sort_keys=True))
