"""Each variant's inputs: the scenario's, with its own network and devices."""

from dataclasses import dataclass, replace

import numpy as np

from marketsim._arrays import Ints
from marketsim._data.case import Case
from marketsim._data.grids import Grid, Grids
from marketsim._data.inputs import InitialStatus, Inputs, VariantChanges
from marketsim._errors import InputError
from marketsim._inputs.cases.lookup import name_rows
from marketsim._inputs.cases.overrides import apply_overrides
from marketsim._inputs.cases.raw_case import RawCase
from marketsim._inputs.cases.read import finished_case
from marketsim._inputs.elements import listed_devices
from marketsim._inputs.profiles.sampler import Sampler
from marketsim._inputs.ratings import Rerating, read_ratings
from marketsim._inputs.rts_series import RtsSeries
from marketsim._inputs.sampled import Sampled, offered_series, reserve_series
from marketsim._inputs.supply import read_offer
from marketsim._scenario.in_memory import label_of
from marketsim._scenario.scenario import Scenario, variant_scenario
from marketsim._scenario.variants import changed_network


@dataclass(frozen=True)
class VariantReader:
    """It holds what the static grid was read from."""

    static: Inputs
    raw: RawCase
    own: RtsSeries | None
    sampler: Sampler
    sampled: Sampled

    def read(self, grid: Grid) -> Inputs:
        """What only this variant gives rise to, an error or a note, is put down to it."""
        notes, where = self.sampler.reader.notes, self.static.scenario.where("variants", grid.name)
        known = list(notes)
        try:
            inputs = self._read(grid)
        except InputError as error:
            if f"variants.{grid.name}" in str(error):
                raise
            raise InputError(f"{where}: with its changes, {error}") from None
        own, notes[:] = notes[len(known) :], known
        return replace(inputs, notes=(*inputs.case.notes, *own))

    def _read(self, grid: Grid) -> Inputs:
        static, scenario = self.static, variant_scenario(self.static.scenario, grid.name)
        variant = static.scenario.variants[grid.name]
        keys = frozenset(changed_network(variant))
        case, sampled, reserves = static.case, self.sampled, static.reserves
        if keys:
            case = finished_case(apply_overrides(self.raw.copy(), scenario), scenario)
            sampled = replace(sampled, rerating=self._ratings(scenario, case, keys))
        added_units, followed = len(case.generators) - len(static.case.generators), None
        if static.commits and scenario.commitment.facts == "shared":
            followed = np.pad(static.committable, (0, added_units))
        rows = _static_branches(static.case, case)
        changes = VariantChanges(keys, rows, followed, variant.capital_cost)
        if not changes.has_static_units:
            offer = read_offer(offered_series(scenario, case, self.own), case, self.sampler)
            sampled = replace(sampled, offer=offer)
            reserves = tuple(each.product for each in reserve_series(scenario, case, self.own))
        is_all, in_service = scenario.security.contingencies == "all", case.branches.in_service
        listed = np.arange(len(in_service)) if is_all else rows[static.contingencies]
        inputs = replace(
            static,
            scenario=scenario,
            case=case,
            grids=Grids((grid,)),
            **sampled.versions(scenario),
            initial_status=_initial_status(static.initial_status, case, sampled.offer.generators),
            reserves=reserves,
            devices=listed_devices(scenario, case),
            contingencies=listed[in_service[listed]],
            outages=tuple(
                each if each.kind == "generator" else replace(each, index=int(rows[each.index]))
                for each in static.outages
            ),
            changes=changes,
        )
        _refuse_undone_capacity(static, inputs)
        return inputs

    def _ratings(self, scenario: Scenario, case: Case, keys: frozenset[str]) -> Rerating:
        rerating, series = read_ratings(scenario, case, self.sampler), scenario.network.ratings
        if series and series.unit == "MW" and "ratings" not in keys:
            static, own = self.static, case.branches.rating_mw[rerating.branches]
            before = static.case.branches.rating_mw[static.actual.rated]
            scale = scenario.network.rating_scale / static.scenario.network.rating_scale
            if (is_changed := ~np.isclose(own, scale * before)).any():
                raise InputError(
                    f"{scenario.where('network', 'branches')}: {label_of(series.profile)} rates "
                    f"branch {name_rows(rerating.branches[is_changed])} in MW, which would undo "
                    "this rating. Give the variant its own network.ratings, or use factors."
                )
        return rerating


def _refuse_undone_capacity(static: Inputs, own: Inputs) -> None:
    """An availability in MW takes the place of a unit's maximum."""
    both = np.intersect1d(static.actual.variable, own.actual.variable, return_indices=True)
    for unit, before, now in zip(*both, strict=True):
        offered_mw = own.actual.available_mw[:, now]
        is_resized = static.case.generators.max_mw[unit] != own.case.generators.max_mw[unit]
        is_same = np.array_equal(offered_mw, static.actual.available_mw[:, before])
        if is_resized and is_same and offered_mw.any():
            raise InputError(
                f"{own.scenario.where('network', 'generators')}: the availability of generator "
                f"{unit + 1} is in MW, which would undo this max_mw. Give it with unit: factor."
            )


def _static_branches(static: Case, own: Case) -> Ints:
    """New branches stand before the circuits that were split off their rows."""
    index = np.arange(len(static.branches))
    return index + (static.branches.first_circuit != index) * (len(own.branches) - len(index))


def _initial_status(given: InitialStatus, case: Case, variable: Ints) -> InitialStatus:
    """The static grid's, as far as it is open to the variant's units."""
    units, added = case.generators, len(case.generators) - len(given.hours)
    hours, mw = (np.append(each, np.full(added, np.nan)) for each in (given.hours, given.mw))
    is_void = ~units.in_service | ((hours < 0) & ~units.may_stop(variable))
    hours[is_void] = mw[is_void] = np.nan
    return InitialStatus(hours, mw.clip(np.minimum(units.min_mw, 0), np.maximum(units.max_mw, 0)))
