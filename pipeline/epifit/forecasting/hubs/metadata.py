"""The file that describes a model to a hub. epifit writes it once, and after that only checks it."""

import json
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, SchemaError, validators
from referencing import Registry
from referencing.exceptions import Unresolvable

from epifit.errors import InputError
from epifit.files import write_files

TEAM, MODEL = "epifit", "ensemble"
MODEL_ID = f"{TEAM}-{MODEL}"
SCHEMA, _BLANK = "model-metadata-schema.json", "FILL_IN"
_HEADING = (
    f"# Replace each {_BLANK}, and check the rest, the licence above all. epifit never writes over this file.\n"
    "# Give your own team_abbr and model_abbr, and rename it <team_abbr>-<model_abbr>.yml: forecasts take its name.\n"
)


@dataclass(frozen=True)
class Metadata:
    path: Path
    misfits: list[str]  # the hub would refuse it for these
    notes: list[str]

    @property
    def model_id(self) -> str:
        return self.path.stem


def read_schema(tasks_file: Path) -> dict[str, Any] | None:
    """The one beside a hub's tasks, if there is one."""
    if not (path := tasks_file.with_name(SCHEMA)).exists():
        return None
    try:
        schema = dict(json.loads(path.read_bytes()))
        validators.validator_for(schema, Draft202012Validator).check_schema(schema)
    except (OSError, ValueError, TypeError, SchemaError):
        raise InputError(f"{path} is not a JSON schema. Put the hub's own there, or move it away.") from None
    return schema


def _known(data_inputs: str, ensemble: bool) -> dict[str, Any]:
    method = (
        "An ensemble of models that learn from past seasons and from the other locations."
        if ensemble
        else "A Bayesian transmission model, fitted to each location's last weeks."
    )
    return {
        "team_name": _BLANK,
        "team_abbr": TEAM,
        "model_name": f"epifit {MODEL}",
        "model_abbr": MODEL,
        "model_version": version("epifit"),
        "model_contributors": [{"name": _BLANK, "affiliation": _BLANK, "email": f"{_BLANK}@example.org"}],
        "website_url": f"https://example.org/{_BLANK}",
        "license": "CC-BY-4.0",
        "designated_model": False,
        "data_inputs": data_inputs,
        "methods": method,
        "methods_long": f"{method} {_BLANK}: describe the method, and any settings that you changed.",
        "ensemble_of_models": ensemble,
        "ensemble_of_hub_models": False,
    }


def _template(schema: dict[str, Any] | None, known: dict[str, Any]) -> str:
    """The fields that this hub has, each under the hub's own description."""
    properties = (schema or {}).get("properties") or dict.fromkeys(known, True)
    wanted = [name for name in properties if name in known] + list((schema or {}).get("required", ()))
    parts = [_HEADING]
    for name in dict.fromkeys(wanted):
        rules = properties[name] if isinstance(properties.get(name), dict) else {}
        choices = f" (one of {', '.join(map(str, rules['enum']))})" if "enum" in rules else ""
        comment = " ".join(f"{rules.get('description', '')}{choices}".split())
        value = known.get(name, _BLANK)
        value = value if value in rules.get("enum", [value]) else _BLANK
        field = yaml.safe_dump({name: value}, sort_keys=False, allow_unicode=True, width=120)
        parts.append(f"# {comment}\n{field}" if comment else field)
    return "\n".join(parts)


def _against(schema: dict[str, Any], fields: dict[str, Any]) -> list[str]:
    kind = validators.validator_for(schema, Draft202012Validator)
    # The empty registry keeps a schema's references from being downloaded.
    validator = kind(schema, registry=Registry(), format_checker=kind.FORMAT_CHECKER)
    return [
        f"{'.'.join(map(str, error.absolute_path)) or 'its fields'}: {error.message}"
        for error in validator.iter_errors(fields)
        if error.instance != _BLANK
    ]


def _checked(path: Path, schema: dict[str, Any] | None) -> Metadata:
    try:
        fields = yaml.safe_load(path.read_bytes())
    except (OSError, ValueError, yaml.YAMLError) as error:
        return Metadata(path, [f"{path.name} cannot be read as YAML: {' '.join(str(error).split())}."], [])
    if not isinstance(fields, dict):
        return Metadata(path, [f"{path.name} holds no fields. Delete it, and epifit writes a new one."], [])
    misfits, notes = [], []
    if blank := [str(name) for name, value in fields.items() if _BLANK in str(value)]:
        notes.append(f"Before a first submission, fill in {', '.join(blank)} in {path}.")
    named = f"{fields.get('team_abbr')}-{fields.get('model_abbr')}"
    if {"team_abbr", "model_abbr"} <= fields.keys() and named != path.stem:
        misfits.append(f"{path.name} must be named for its team_abbr and model_abbr. Rename it {named}{path.suffix}.")
    if schema is None:
        return Metadata(path, misfits, [*notes, f"{path.name} is not checked, since no {SCHEMA} is beside the tasks."])
    try:
        misfits += [f"{path.name} breaks the hub's schema in {fault}." for fault in _against(schema, fields)]
    except Unresolvable:
        notes.append(f"{path.name} is not checked, since the hub's schema refers to other files.")
    return Metadata(path, misfits, notes)


def model_metadata(folder: Path, schema: dict[str, Any] | None, data_inputs: str, ensemble: bool) -> Metadata:
    """The file in `folder`, which is written if there is none. One that the user has named comes first."""
    paths = sorted([*folder.glob("*.yml"), *folder.glob("*.yaml")], key=lambda path: (path.stem == MODEL_ID, path))
    if not paths:
        paths = [write_files(folder, {f"{MODEL_ID}.yml": _template(schema, _known(data_inputs, ensemble)).encode()})]
    found = _checked(paths[0], schema)
    if paths[1:]:
        found.notes.append(f"{folder} describes several models, and {paths[0].name} is used.")
    return found
