"""`OdeModel`: the public way to fit a compartment model of your own."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba.core.errors import NumbaError, NumbaExperimentalFeatureWarning

from epifit.errors import InputError
from epifit.models.alpha import four_phase
from epifit.models.base import REPORTING, Accuracy, Context, Course, Model
from epifit.models.forcing import AMPLITUDE, IMMUNITY, seasonal_factor, waning_rate
from epifit.models.schedule import Schedule
from epifit.priors import Prior, Values
from epifit.solve import general


@dataclass(eq=False)
class OdeModel(Model):
    """A model of your own, as differential equations in shares of the population.

    epifit adds the first infections, reporting, deaths and noise. `examples/seir.py` is a whole example.

    Attributes:
        name: Its name in reports and stored fits.
        compartments: Their names. The first holds the susceptible, and every flow out of it is an infection.
        parameters: A `Prior` for each that is fitted, or a number for each that is held fixed.
        derivatives: A function of `(t, y, p, alpha)` that returns a tuple. `y` and `p` are in the order of
            `compartments` and `parameters`. It is compiled by numba.
        seeded: The compartments that share the `seed_size` people infected on day 0.
        infected: The compartments that count as infected.
        reproduction: A function of `(p, y, alpha)` that returns R(t). Here `p` and `y` map names to numpy arrays.
        has_intervention: Whether to fit α(t) too, which gives lives saved. It has four phases, or is dated if you
            give dates. Otherwise α is 1, unless the setting `alpha` names a form.
        switches: The parameters that are times at which the derivatives jump.
        description: A phrase for reports.
        immune: The compartments that return to the first when `immunity_days` is set.
    """

    name: str
    compartments: Sequence[str]
    parameters: Mapping[str, Prior | float]
    derivatives: Callable[..., tuple[float, ...]]
    seeded: Sequence[str]
    infected: Sequence[str]
    reproduction: Callable[[Values, Values, np.ndarray], np.ndarray]
    has_intervention: bool = False
    switches: Sequence[str] = ()
    description: str = "a model of your own"
    immune: Sequence[str] = ()
    near_normal = spans_epidemic = False  # released in 0.4, as `excess` was; nothing reads them now

    def __post_init__(self) -> None:
        groups = (
            (self.seeded, self.compartments[1:]),
            (self.infected, self.compartments),
            (self.immune, self.compartments[1:]),
            (self.switches, self.parameters),
        )
        if unknown := [name for names, known in groups for name in names if name not in known]:
            raise InputError(f"Model {self.name}: {unknown[0]!r} is not among its compartments or parameters.")
        if not self.seeded:
            raise InputError(f"Model {self.name}: name at least one compartment in `seeded`.")
        added = {"seed_size", "fatality", "ascertainment", *(four_phase.PARAMETERS if self.has_intervention else ())}
        if taken := added & set(self.parameters):
            raise InputError(f"Model {self.name}: epifit adds {', '.join(sorted(taken))} itself. Rename yours.")

    def priors(self, preset: Mapping[str, Prior], context: Context) -> dict[str, Prior]:
        own = {
            name: prior if isinstance(prior, Prior) else Prior(prior or 1.0, 0.3)
            for name, prior in self.parameters.items()
        }
        return {"seed_size": preset["seed_size"]} | own

    def held_by_default(self, priors: Mapping[str, Prior], context: Context) -> dict[str, float]:
        return {name: float(value) for name, value in self.parameters.items() if not isinstance(value, Prior)}

    def excess(self, infections: np.ndarray, context: Context) -> None:
        """Its equations never infect more people than there are."""

    def arguments(self, values: Values) -> list[np.ndarray]:
        """The columns of `p`."""
        return [values[name] for name in self.parameters]

    def first_state(self, values: Values, context: Context) -> dict[str, np.ndarray]:
        seed = np.minimum(values["seed_size"] / context.population, 0.25)
        return dict.fromkeys(self.seeded, seed / len(self.seeded))

    @cached_property
    def _slopes(self) -> Any:
        return general.compiled(self.derivatives)

    @cached_property
    def _forced_slopes(self) -> Any:
        return general.compiled_with_forcing(self.derivatives, len(self.compartments))

    @cached_property
    def _refills(self) -> bool:
        """Whether the model's own equations return anyone to the susceptible."""
        usual = {
            name: np.array([one.median if isinstance(one, Prior) else one]) for name, one in self.parameters.items()
        }
        state, arguments = np.full(len(self.compartments), 0.1), np.concatenate(self.arguments(usual)).astype(float)
        self._checked_slopes(state, arguments)
        state[0] = 0.0
        with np.errstate(all="ignore"):
            return bool(self.derivatives(0.0, state, arguments, 1.0)[0] > 0)

    def _forcing(self, values: Values, context: Context) -> list[np.ndarray]:
        """Further columns of `p`; none if the fall in the susceptible is simply the infections."""
        sets, wanes = len(values["seed_size"]), IMMUNITY in values and IMMUNITY not in self.parameters
        if wanes and not self.immune:
            raise InputError(
                f"Model {self.name}: to let immunity wane, name the compartments that lose it in `immune`."
            )
        if not (wanes or self._refills or context.season_peak is not None):
            return []
        season = (
            [values[AMPLITUDE], np.full(sets, context.season_peak)]
            if context.season_peak is not None
            else [np.zeros(sets)] * 2
        )
        return [*season, *(waning_rate(values) * (wanes and name in self.immune) for name in self.compartments)]

    def _checked_slopes(self, state: np.ndarray, arguments: np.ndarray) -> Any:
        """Try the function in plain Python first: compiled code would not notice a wrong length."""
        if "_slopes" not in self.__dict__:
            try:
                with np.errstate(all="ignore"):
                    found = self.derivatives(0.0, state, arguments, 1.0)
                if not isinstance(found, tuple) or len(found) != len(state):
                    raise ValueError(f"it must return a tuple of {len(state)} numbers, one for each compartment")
                return self._slopes
            except NumbaError as error:
                reason = next((line for line in str(error).splitlines()[1:] if line.strip()), "")
                raise InputError(
                    f"Model {self.name}: numba cannot compile `derivatives` ({reason}). Use only arithmetic, "
                    "math and numpy."
                ) from error
            except Exception as error:
                raise InputError(f"Model {self.name}: `derivatives` fails: {error}.") from error
        return self._slopes

    def solve(
        self,
        first: Values,
        arguments: Sequence[np.ndarray],
        times: np.ndarray,
        tolerance: float,
        negligible: float,
        schedule: Schedule | None = None,
        switches: Sequence[np.ndarray] = (),
        curves: int | None = None,
        forcing: Sequence[np.ndarray] = (),
    ) -> np.ndarray:
        """Shares over (compartment, set, time). The susceptible start as what `first` leaves, unless it names them.

        With `forcing`, cumulative infections come before the compartments.
        """
        table = np.column_stack(arguments).astype(float)
        state = np.zeros((len(table), len(self.compartments)))
        state[:, 0] = 1.0 - sum(first.values())
        for name, shares in first.items():
            state[:, self.compartments.index(name)] = shares
        slopes = self._checked_slopes(state[0], table[0])
        if forcing:
            state, table = np.insert(state, 0, 0.0, axis=1), np.column_stack([table, *forcing])
            slopes = self._forced_slopes
        stops = np.column_stack([np.zeros(len(table)), *switches])
        segments = (schedule or Schedule.constant(len(table))).segments
        out = np.empty((curves or state.shape[1], len(table), len(times)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NumbaExperimentalFeatureWarning)  # passing a function as an argument
            general.integrator()(
                slopes,
                state,
                table,
                segments,
                stops,
                times.astype(float),
                tolerance,
                negligible,
                out,
            )
        return out

    def _run(
        self, values: Values, context: Context, schedule: Schedule | None, accuracy: Accuracy, curves: int | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cumulative infections in people, and the compartments."""
        first = self.first_state(values, context)
        first[self.compartments[0]] = 1.0 - np.sum(list(first.values()), axis=0) - context.immune / context.population
        switches, forcing = [values[name] for name in self.switches], self._forcing(values, context)
        # An explicit method's error estimate is less cautious than the stiff solver's.
        limits = accuracy.tolerance / 20, max(accuracy.negligible, 1e-6) / context.population
        days = np.arange(context.days)
        found = self.solve(first, self.arguments(values), days, *limits, schedule, switches, curves, forcing)
        infections = found[0] if forcing else found[0, :, :1] - found[0]
        return context.population * infections, found[bool(forcing) :]

    def run(self, values: Values, context: Context, schedule: Schedule | None, accuracy: Accuracy) -> np.ndarray:
        return self._run(values, context, schedule, accuracy, None)[1]

    def infections(self, values: Values, context: Context, schedule: Schedule | None, accuracy: Accuracy) -> np.ndarray:
        return self._run(values, context, schedule, accuracy, 1)[0]

    def course(self, values: Values, context: Context, schedule: Schedule | None) -> Course:
        infections, curves = self._run(values, context, schedule, REPORTING, None)
        shares = dict(zip(self.compartments, np.maximum(curves, 0.0), strict=True))
        alpha = (schedule or Schedule.constant(curves.shape[1])).alpha(np.arange(context.days, dtype=float))
        alpha *= seasonal_factor(values, context.season_peak, context.days)
        reproduction = self.reproduction({name: column[:, None] for name, column in values.items()}, shares, alpha)
        infected = context.population * sum((shares[name] for name in self.infected), np.zeros_like(alpha))
        return Course(infections, infected, np.broadcast_to(reproduction, alpha.shape))
