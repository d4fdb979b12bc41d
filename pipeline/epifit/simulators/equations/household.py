"""Transmission between two people in one room, before symptoms: an exact, event-driven jump model.

Arav, Klausner and Fattal, "Theoretical investigation of pre-symptomatic SARS-CoV-2 person-to-person
transmission in households". Time is in hours from the first person's infection.
"""

from typing import NamedTuple

import numpy as np

from epifit.solve.kernels import kernel

ROUTES = ("contact", "fomite", "surface", "air")
# Columns of the result, after the dose by each route.
INFECTED_AT, ONSET, SERIAL = range(4, 7)
COLUMNS = 7
_MAX_STAINS = 4096  # a touch reaches a later one with a chance under 1e-30
_FACE_2, _FACE_1, _TALK, _SURFACE_1, _SURFACE_2, _FOMITE_1, _FOMITE_2, _COUGH, _SNEEZE = range(9)
_CHECK, _CONTACT, _WASH_1, _WASH_2, _CLEAN = range(9, 14)


class Household(NamedTuple):
    """The defaults are the authors' code. Rates are per hour; flags are 0 or 1."""

    surface_decay: float = 0.115
    air_loss: float = 1.0
    inoculation_ml: float = 0.002
    emitted: float = 1.0
    cough_emitted: float = 1.0
    face_rate: float = 16.0
    talk_rate: float = 4.0
    check_rate: float = 0.14
    surface_rate: float = 60.0
    fomite_rate: float = 60 / 24
    wash_rate: float = 3 / 24
    contact_rate: float = 3 / 24
    cleaning_rate: float = 2 / 24
    cough_rate: float = 10 / 24
    sneeze_rate: float = 4 / 24
    cough_small_ml: float = 5.508527e-4
    cough_large_ml: float = 0.05986
    sneeze_small_ml: float = 0.03862652
    sneeze_large_ml: float = 4.356433
    talk_small_ml: float = 2.998518e-5
    talk_large_ml: float = 0.002579
    L_min: float = 1e-10
    L_max: float = 7.5e5
    k: float = 410.0
    breathing: float = 0.6
    inhaled_share: float = 0.5
    face_share: float = 0.5
    face_transfer: float = 0.35
    skin_transfer: float = 0.35
    to_hand: float = 0.24
    to_fomite: float = 0.05
    finger_cm2: float = 2.0
    fomite_cm2: float = 13.3333
    stain_m2: float = 3.5
    surfaces_m2: float = 180.0
    room_m3: float = 300.0
    incubation_days: float = 4.9  # the median
    incubation_log_sd: float = 0.55
    rounded_peak: float = 1.0  # the viral load peaks on the whole hour after onset
    oldest_first: float = 1.0  # a touch tries stains from the oldest; 0 picks up their mean
    check_at_onset: float = 0.0
    shortcut: float = 1.0  # start when the viral load reaches one per ml


@kernel
def _cumulative_rates(h: Household, touch_share: float, rates: np.ndarray) -> None:
    rates[_FACE_1] = rates[_FACE_2] = h.face_rate
    rates[_SURFACE_1] = rates[_SURFACE_2] = h.surface_rate * touch_share
    rates[_FOMITE_1] = rates[_FOMITE_2] = h.fomite_rate
    rates[_WASH_1] = rates[_WASH_2] = h.wash_rate
    rates[_TALK], rates[_COUGH], rates[_SNEEZE] = h.talk_rate, h.cough_rate, h.sneeze_rate
    rates[_CHECK], rates[_CONTACT], rates[_CLEAN] = h.check_rate, h.contact_rate, h.cleaning_rate
    for event in range(1, len(rates)):
        rates[event] += rates[event - 1]


@kernel
def _realise(h: Household, rng: np.random.Generator, rates: np.ndarray, stains: np.ndarray, out: np.ndarray) -> None:
    """Add each route's dose to `out`, and note the time of any infection."""
    onset = out[ONSET] = 24 * h.incubation_days * np.exp(h.incubation_log_sd * rng.standard_normal())
    growth = np.log(h.L_max / h.L_min) / (np.ceil(onset) if h.rounded_peak else onset)
    now = min(-np.log(h.L_min) / growth, onset) if h.shortcut and h.L_min < 1 < h.L_max else 0.0
    hit, finger_m2 = h.stain_m2 / h.surfaces_m2, 1e-4 * h.finger_cm2
    empty_stains = rng.poisson((h.talk_rate + h.cough_rate + h.sneeze_rate) * now) if h.oldest_first else 0
    _cumulative_rates(h, (1 - hit) ** empty_stains, rates)
    # The second person's hand, by how the virus last reached it.
    by_contact = by_fomite = by_surface = first_hand = fomite = on_surfaces = air = checked = 0.0
    air_since, stain_count, per_rate = now, 0, 1 / rates[-1]

    while True:
        gap = rng.standard_exponential() * per_rate
        ended = now + gap >= onset
        now, target, event = min(now + gap, onset), rates[-1] * rng.random(), 0
        while rates[event] <= target:
            event += 1
        left = np.exp(-h.surface_decay * gap)
        by_contact, by_fomite, by_surface = left * by_contact, left * by_fomite, left * by_surface
        first_hand, fomite, on_surfaces = left * first_hand, left * fomite, left * on_surfaces
        emits = event in (_TALK, _COUGH, _SNEEZE)
        if ended or emits or event == _CHECK:  # the air is brought up to date only when it matters
            airborne = np.exp(-h.air_loss * (now - air_since))
            out[3] += h.inhaled_share * h.breathing * air * (1 - airborne) / h.air_loss
            air, air_since = air * airborne, now
        if (h.check_at_onset > 0) if ended else event == _CHECK:
            dose = out[0] + out[1] + out[2] + out[3]
            if rng.standard_exponential() * h.k < dose - checked:
                out[INFECTED_AT] = now
                return
            checked = dose
        if ended:
            return

        if event == _FACE_2:
            swallowed, kept = h.face_share * h.face_transfer, 1 - h.face_transfer
            out[0], out[1], out[2] = (
                out[0] + swallowed * by_contact,
                out[1] + swallowed * by_fomite,
                out[2] + swallowed * by_surface,
            )
            by_contact, by_fomite, by_surface = kept * by_contact, kept * by_fomite, kept * by_surface
        elif event == _FACE_1:
            first_hand += h.face_transfer * (h.inoculation_ml * h.L_min * np.exp(growth * now) - first_hand)
        elif emits:
            load = h.emitted * h.L_min * np.exp(growth * now) * (h.cough_emitted if event == _COUGH else 1.0)
            small = h.talk_small_ml if event == _TALK else h.cough_small_ml if event == _COUGH else h.sneeze_small_ml
            large = h.talk_large_ml if event == _TALK else h.cough_large_ml if event == _COUGH else h.sneeze_large_ml
            air, on_surfaces = air + small * load / h.room_m3, on_surfaces + large * load
            if stain_count < _MAX_STAINS:
                stains[stain_count, 0], stains[stain_count, 1] = large * load, now
                stain_count += 1
        elif event in (_SURFACE_1, _SURFACE_2):
            density = on_surfaces / h.surfaces_m2
            if h.oldest_first:
                index = int(rng.standard_exponential() / -np.log1p(-hit))
                density = (
                    stains[index, 0] * np.exp(-h.surface_decay * (now - stains[index, 1])) / h.stain_m2
                    if index < stain_count
                    else 0.0
                )
            first_hand += h.to_hand * finger_m2 * density * (event == _SURFACE_1)
            by_surface += h.to_hand * finger_m2 * density * (event == _SURFACE_2)
        elif event == _FOMITE_1:
            moved = h.to_hand * h.finger_cm2 / h.fomite_cm2 * fomite - h.to_fomite * first_hand
            first_hand, fomite = first_hand + moved, fomite - moved
        elif event == _FOMITE_2:
            picked, kept = h.to_hand * h.finger_cm2 / h.fomite_cm2 * fomite, 1 - h.to_fomite
            fomite += h.to_fomite * (by_contact + by_fomite + by_surface) - picked
            by_contact, by_fomite, by_surface = kept * by_contact, kept * by_fomite + picked, kept * by_surface
        elif event == _CONTACT:
            given, kept = h.skin_transfer * first_hand, 1 - h.skin_transfer
            first_hand += h.skin_transfer * (by_contact + by_fomite + by_surface) - given
            by_contact, by_fomite, by_surface = kept * by_contact + given, kept * by_fomite, kept * by_surface
        elif event == _WASH_1:
            first_hand = 0.0
        elif event == _WASH_2:
            by_contact = by_fomite = by_surface = 0.0
        elif event == _CLEAN:
            fomite = 0.0


@kernel
def realisations(h: Household, count: int, rng: np.random.Generator) -> np.ndarray:
    """A row of `COLUMNS` each. INFECTED_AT and SERIAL are NaN where there was no infection."""
    out, rates, stains = np.zeros((count, COLUMNS)), np.empty(_CLEAN + 1), np.empty((_MAX_STAINS, 2))
    for row in out:
        row[INFECTED_AT] = np.nan
        _realise(h, rng, rates, stains, row)
        second_onset = 24 * h.incubation_days * np.exp(h.incubation_log_sd * rng.standard_normal())
        row[SERIAL] = row[INFECTED_AT] + second_onset - row[ONSET]
    return out
