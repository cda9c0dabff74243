"""`solve_model`."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import distbb

from .._models.libraries import translate
from .._models.translation import Translation, solve_fields
from .instance import MAX_PROBABILITY, MAX_SCENARIOS, Instance, Method, Options, is_one
from .kind import KIND
from .merging import Merger


def solve_model(
    scenarios: Iterable[Any] | Mapping[Any, Any],
    first_stage: Iterable[Any] | None = None,
    probabilities: Iterable[float] | Mapping[Any, float] | None = None,
    *,
    method: Method = "auto",
    **options: Any,
) -> distbb.Result:
    """Solve a two-stage program. PuLP's and Pyomo's variables get their values, in both stages.

    Args:
        scenarios: a PySCIPOpt, PuLP or Pyomo model for each, with both stages' rows and costs. A mapping names them.
        first_stage: the names of its variables. `x` also stands for all of `x[1]`, `x[2]` and so on.
        probabilities: equal by default. Models made for mpi-sppy bring their own, and their first stage.
        method: as `--set method`.
        options: those of `distbb.solve`. `time_limit` counts from this call.
    """
    started, models = time.monotonic(), _named(scenarios)
    if method not in (methods := Method.__args__):  # type: ignore[attr-defined]
        raise distbb.InputError(f"solve_model: method: should be one of {', '.join(methods)}, but is {method!r:.40}")
    weights = _probabilities(models, probabilities)
    translations = [_translated(name, model) for name, model in models.items()]
    merger = Merger(_first_stage(models, translations, first_stage))
    for name, weight, translation in zip(models, weights, translations, strict=True):
        merger.add(str(name), weight, translation.fields)
    instance = Instance(**merger.fields())
    result = solve_fields(KIND, lambda: instance, Options(method=method), instance.sense, options, started)
    _assign(instance, result, translations, merger.places)
    return result


def _named(scenarios: Any) -> dict[Any, Any]:
    if not isinstance(scenarios, Iterable) or hasattr(scenarios, "ctype") or isinstance(scenarios, str):
        raise distbb.InputError(f"solve_model: expected a list of models, one a scenario, but got {scenarios!r:.80}")
    models = dict(scenarios) if isinstance(scenarios, Mapping) else dict(enumerate(scenarios))
    if not 0 < len(models) <= MAX_SCENARIOS:
        raise distbb.InputError(f"solve_model: got {len(models):,} scenarios, but takes 1 to {MAX_SCENARIOS:,}")
    return models


def _translated(name: Any, model: Any) -> Translation:
    try:
        return translate(model)
    except distbb.InputError as error:
        raise distbb.InputError(f"{error} (in scenario {name!r})") from None


def _probabilities(models: dict[Any, Any], given: Any) -> list[float]:
    if given is None:
        given = [getattr(model, "_mpisppy_probability", "uniform") for model in models.values()]
        given = [1 / len(models) if isinstance(each, str) and each == "uniform" else each for each in given]
    elif isinstance(given, Mapping):
        given = [given.get(name) for name in models]
    weights = list(given) if isinstance(given, Iterable) else []
    if len(weights) != len(models):
        raise distbb.InputError(f"solve_model: probabilities: has {len(weights)} for {len(models)} scenarios")
    for name, weight in zip(models, weights, strict=True):
        if not (isinstance(weight, Real) and 0 <= float(weight) <= MAX_PROBABILITY):
            raise distbb.InputError(f"solve_model: probabilities: scenario {name!r} has {weight!r:.40}")
    if not is_one(total := math.fsum(weights)):
        raise distbb.InputError(f"solve_model: probabilities: they add up to {total:.6g}, not to 1")
    return list(map(float, weights))


def _first_stage(models: dict[Any, Any], translations: Sequence[Translation], given: Any) -> list[str]:
    """A scenario need not have them all, since a library may leave out a variable that is in none of its rows."""
    known = dict.fromkeys(name for translation in translations for name in translation.variables)
    if given is None:
        names = [name for scenario, model in models.items() for name in _root_names(scenario, model) if name in known]
    else:
        by_stem: dict[str, list[str]] = {}
        for name in known:
            by_stem.setdefault(name.partition("[")[0], []).append(name)
        names = []
        for each in [given] if isinstance(given, str) or hasattr(given, "name") else given:
            name = str(getattr(each, "name", each))
            if not (found := [name] if name in known else by_stem.get(name)):
                raise distbb.InputError(f"solve_model: first_stage: no scenario uses a variable '{name:.100}'")
            names += found
    if not names:
        raise distbb.InputError("solve_model: first_stage: names no variable that the scenarios use")
    return list(dict.fromkeys(names))


def _root_names(scenario: Any, model: Any) -> list[str]:
    """As mpi-sppy's `attach_root_node` has left them."""
    if not (nodes := getattr(model, "_mpisppy_node_list", None)):
        raise distbb.InputError("solve_model: first_stage: give the names of the first stage's variables")
    if len(nodes) > 1:
        cause = f"scenario {scenario!r} has {len(nodes) + 1} stages, but distbb solves programs with two"
        raise distbb.InputError(f"solve_model: {cause}")
    return [
        each.name for each in (*nodes[0].nonant_vardata_list, *getattr(nodes[0], "nonant_ef_suppl_vardata_list", ()))
    ]


def _assign(
    instance: Instance, result: distbb.Result, translations: Sequence[Translation], places: Sequence[dict[str, int]]
) -> None:
    """The scenarios are solved once more for their recourse, unless no model can take values."""
    values = None
    if result.solution is not None and any(type(each).assign is not Translation.assign for each in translations):
        from .extensive import recourse_of

        values = recourse_of(instance, result.solution)
    for scenario, (translation, own) in enumerate(zip(translations, places, strict=True)):
        named = None if values is None else {"values": {name: values[scenario][place] for name, place in own.items()}}
        translation.assign(replace(result, solution=named))
