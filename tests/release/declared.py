"""What the package declares: arguments, flags and options, with their defaults and choices."""

import inspect
from importlib import import_module
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from release.facts import names

import testbed
from testbed.cli import app
from testbed.generators import GENERATORS
from testbed.methods import METHODS

CALLABLES = {
    "testbed": (
        "advise analyze check fit list merge power replay report run simulate standardize "
        "Series Series.to_frame Outcome Outcome.skipped Outcome.failed Method.test Generator.simulate Generator.effects"
    ),
    "testbed.statespace": "Model Observations Parameter particle_filter iterated_filtering",
    "testbed.dynamics.ratio_models": (
        "Equilibrium PatchModel PatchModel.isoclines PatchModel.trajectory StageModel StageModel.isoclines "
        "StageModel.trajectory"
    ),
    "testbed.dynamics.migration": "Lake Season optimal_day optimal_life simulate_season sweep",
    "testbed.dynamics.invasion": (
        "Lake Lake.warmed Invader Invader.season Invader.eggs Invader.threshold Invader.critical_density "
        "Invader.sensitivities fit_invader"
    ),
}


def choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in choices(inner)]


def options(instance):
    fields = type(instance).model_fields
    return {
        name: {"default": default, "choices": names(choices(fields[name].annotation))}
        for name, default in instance.model_dump(mode="json").items()
    }


def arguments(function):
    """Each argument's default and place."""
    found = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            continue
        found[each.name] = {"choices": names(choices(each.annotation))}
        if each.kind != each.KEYWORD_ONLY:
            found[each.name]["place"] = place
        if each.default is not each.empty:
            found[each.name]["default"] = repr(each.default)
    return found


def signatures():
    found = {}
    for module_name, listed in CALLABLES.items():
        module = import_module(module_name)
        found[module_name] = {"__all__": names(module.__all__)}
        for name in listed.split():
            target = module
            for part in name.split("."):
                target = getattr(target, part)
            has_options = inspect.isclass(target) and issubclass(target, BaseModel)
            found[module_name][name] = options(target()) if has_options else arguments(target)
    return found


def flags():
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        found[name] = {}
        for each in command.params:
            for flag in each.opts:
                if flag.startswith("-"):
                    found[name][flag] = {
                        "default": None if each.required else each.default,
                        "repeatable": each.multiple,
                    }
    return found


def plug_in(registry, name):
    """Its options, and the defaults that each preset, such as an ``effect``, gives the others."""
    instance = registry.create(name, {})
    key, presets = instance.presets()
    chosen = {preset: registry.create(name, {key: preset}).settings() for preset in presets}
    return {"options": options(instance), "presets": chosen}


def methods():
    return {name: plug_in(METHODS, name) for name in METHODS.targets()}


def generators():
    """But for known-pairs and food-web, which need files or a matrix of the user's."""
    return {name: plug_in(GENERATORS, name) for name in GENERATORS.targets() if name not in ("known-pairs", "food-web")}


def catalogue():
    return {kind: names(rows.name) for kind, rows in testbed.list().entries.groupby("kind")}


PARTS = {each.__name__: each for each in (signatures, flags, methods, generators, catalogue)}
