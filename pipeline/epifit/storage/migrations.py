"""Bring what an earlier format stored up to the present one, with every answer as it was."""

from typing import Any

import numpy as np


def _alpha_of_version_1(design: dict[str, Any]) -> dict[str, Any] | None:
    """Version 1 did not store its alpha. Its form followed from the priors, and its knots from the rules below."""
    stored = design["scene"]
    if "alpha_step_1" in design["priors"] and "immunity_days" in design["priors"]:
        last = stored["days"] - 1
        knots = np.linspace(0.0, last, 1 + max(round(last / 14), 1)).tolist()
        anchor = None if stored["midway"] else min(knots, key=lambda day: abs(day - stored.get("take_off", 0.0)))
        return {"form": "walk", "knots": knots, "anchor": anchor}
    if {"lowest_alpha", "T", "tightening_days", "delta", "m"} <= design["priors"].keys():
        return {"form": "four-phase"}
    return None


def _named_signals(streams: dict[str, Any]) -> dict[str, Any]:
    dispersions = {"cases": "case_dispersion", "deaths": "death_dispersion"}
    return {name: one | {"rate": one["share"], "dispersion_name": dispersions[name]} for name, one in streams.items()}


def _as_renewal_model(design: dict[str, Any]) -> None:
    """Up to version 3, the adaptive alpha and the whole epidemic were forms of their own."""
    context, old = design["context"], design["context"]["alpha"]
    population = {"size": old["population"]}
    if old["form"] == "adaptive":
        curve, context["local_share"] = old | {"kind": "walk"}, old.get("local_share")
    else:
        curve, slopes = old | {"kind": "spline"}, dict.fromkeys(("admissions", "occupancy"), "admission_age_slope")
        slopes = {"deaths": "death_age_slope"} | {
            name: one for name, one in slopes.items() if name in design["signals"]
        }
        population |= old | {"age_slopes": slopes, "from_elsewhere": 0.01}
        for signal in design["signals"].values():
            signal["rate"]["long_run"] = True
    context["alpha"] = old | {"curve": curve, "population": population}


def current_design(design: dict[str, Any], version: int) -> dict[str, Any]:
    """A stored design under the present names."""
    if "streams" in design:
        context = design["scene"] | {"left_truncated": design["scene"]["midway"]}
        if version == 1:
            design, context = design | {"method": 1}, context | {"alpha": _alpha_of_version_1(design)}
        design = design | {"context": context, "signals": _named_signals(design["streams"])}
    for signal in design["signals"].values():  # up to version 2, every signal was a count
        signal.setdefault("noise", {"kind": "count", "least_dispersion": signal.get("least_dispersion", 0.0)})
        signal.setdefault("measurement", signal.get("reading"))  # its name in version 3
    if version <= 3 and (design["context"].get("alpha") or {}).get("form") in ("adaptive", "whole-epidemic"):
        _as_renewal_model(design)
    return design


def current_publication(series: dict[str, Any]) -> dict[str, Any]:
    """Up to version 2, every source with a disease of its own was northern and weekly."""
    stored = series.get("publication", {})
    stored = {"measurement_revisions": stored.get("reading_revisions", {})} | stored  # its name in version 3
    implied = {"northern": True, "by_week": True, "follows_ilinet": series["source"] not in ("erviss", "rki-influenza")}
    return implied | stored if stored.get("disease") else stored


def current_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Version 1 did not store whether its preset was named. The default is taken as assumed."""
    return {"disease_named": settings["disease"] != "covid-19"} | settings
