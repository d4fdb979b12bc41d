"""Which defaults a fit to counts was made with."""

# Raised whenever new defaults correct the answers, so that earlier fits are marked, and `refit` redoes them.
METHOD = 4
RESPONSE_FORMS = ("flexible", "dated")  # of alpha, with which a first wave has defaults of its own
_SPREAD_IN_NETWORKS = ("ebola", "measles", "mpox", "sars")  # the presets of release 0.4 that now limit a comparison
_REDO = "Its numbers are shown as they were. Run `epifit refit` to redo it."


def why_outdated(method: int, alpha: str | None, counterfactual_of: str | None = None) -> str | None:
    """None if a fit with that form of alpha would be made in the same way today.

    `counterfactual_of` names the preset, if the fit says what would have happened with no intervention.
    """
    if method < 2:
        return (
            "This fit was made with the old default of epifit 0.2, whose priors let saturation take the credit for "
            f"changes in behaviour, and so gave too few lives saved. {_REDO}"
        )
    if method < 3 and alpha == "adaptive":
        return (
            "This fit was made with the old default of epifit 0.3, which read holidays and other reporting anomalies "
            f"as transmission, and carried R's trend on to the last day. {_REDO}"
        )
    if method < 3 and alpha in RESPONSE_FORMS and counterfactual_of == "covid-19":
        return (
            "This fit was made with the old default of epifit 0.3, which assumed a shorter generation time and did not "
            f"learn the delay to death, and so tended to understate what interventions did. {_REDO}"
        )
    if method < 4 and counterfactual_of in _SPREAD_IN_NETWORKS:
        return (
            "This fit was made with the old default of epifit 0.4, which let the outbreak with no intervention run "
            f"unchecked through the whole population, and so may give far too many lives saved. {_REDO}"
        )
    return None
