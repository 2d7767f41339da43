"""Every scenario key, with its type, default and own rules. docs/scenario.md explains them."""

# ruff: noqa: RUF012 (pydantic copies mutable defaults)

import math
from datetime import timedelta
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from marketsim._scenario import values as v
from marketsim._scenario.keys import KeyProblem
from marketsim._scenario.paths import is_change_table, is_path
from marketsim._scenario.section import Section, plain

# A key that takes two kinds of value picks one first, so that an error speaks of that kind only.
_TEXT_OR_LIST = Discriminator(lambda value: "<text>" if isinstance(value, str) else "<list>")
_FILE_OR_NUMBER = Discriminator(
    lambda value: "<text>" if is_path(("reserves", "mw"), value) else "<number>"
)
_File = Annotated[v.File, Tag("<text>")]
_Entry = TypeVar("_Entry")
_ListOrTable = Annotated[Annotated[list[_Entry], Tag("<list>")] | _File, _TEXT_OR_LIST]


class BranchChoice(Section):
    """A branch, by its row or by its two buses."""

    branch: v.Row | None = None
    from_bus: v.Whole | None = Field(None, alias="from")
    to_bus: v.Whole | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _names_a_branch(self) -> Self:
        ends = (self.from_bus is not None) + (self.to_bus is not None)
        if ends == 1 or (self.branch is None and not ends):
            raise KeyProblem("needs either branch (a row), or both from and to (bus numbers)")
        return self


class GeneratorKeys(Section):
    in_service: bool | None = None
    name: v.Text | None = None
    fuel: v.Text | None = None
    min_mw: v.Number | None = None
    max_mw: v.Number | None = None
    ramp_mw_per_min: v.Limit | None = None
    cost: v.Number | None = None  # $/MWh
    cost_quadratic: v.NonNegative | None = None  # $/MW²h
    cost_no_load: v.Number | None = None  # $/h
    cost_points: list[tuple[v.Number, v.Number]] | None = None  # (MW, $/h)
    startup_cost: v.NonNegative | None = None
    shutdown_cost: v.NonNegative | None = None
    min_up: v.Duration | None = None
    min_down: v.Duration | None = None
    must_run: bool | None = None
    co2_t_per_mwh: v.Number | None = None


class GeneratorOverride(GeneratorKeys):
    generator: v.RowOrName


class NewGenerator(GeneratorKeys):
    bus: v.Whole
    max_mw: v.Number

    @model_validator(mode="after")
    def _has_a_cost(self) -> Self:
        self._needs_one_of("cost", "cost_points")
        return self


class BranchKeys(Section):
    in_service: bool | None = None
    rating_mw: v.Limit | None = None
    emergency_rating_mw: v.Limit | None = None


class BranchOverride(BranchKeys, BranchChoice):
    reactance_scale: v.PositiveShare | None = None
    resistance_scale: v.Share | None = None


class NewBranch(BranchKeys):
    from_bus: v.Whole = Field(alias="from")
    to_bus: v.Whole = Field(alias="to")
    x_pu: v.Number
    r_pu: v.NonNegative = 0.0
    name: v.Text | None = None


class Interface(Section):
    name: v.Text
    branches: v.SignedRows
    min_mw: v.Bound = -math.inf
    max_mw: v.Bound = math.inf

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not {"min_mw", "max_mw"} & self.model_fields_set:
            raise KeyProblem("needs min_mw, max_mw or both")
        if self.min_mw > self.max_mw or self.min_mw == math.inf or self.max_mw == -math.inf:
            raise KeyProblem(f"no flow lies from {self.min_mw:g} to {self.max_mw:g} MW")
        return self


class Time(Section):
    start: v.Moment | None = None  # default: where the profile starts
    duration: v.PositiveDuration | None = None  # default: one interval
    interval: v.PositiveDuration = timedelta(minutes=5)
    timezone: v.Zone | None = None


class ProfileFile(Section):
    """How to read a profile whose file leaves room for doubt."""

    time_format: v.Text | None = None
    decimal: Literal[".", ","] | None = None
    encoding: v.Encoding | None = None
    sheet: v.Text | None = None
    time_column: v.Text | None = None
    stamps: Literal["start", "end"] | None = None
    timezone: v.FileZone | None = None
    where: dict[v.Text, v.Texts] = {}
    series_column: v.Texts | None = None


class DayAheadFile(ProfileFile):
    """A day-ahead file that needs other reading keys than its real-time profile."""

    profile: v.File
    column: v.Text | None = None


_DayAhead = Annotated[
    Annotated[DayAheadFile, Tag("<keys>")] | _File,
    Discriminator(lambda value: "<keys>" if isinstance(value, dict | Section) else "<text>"),
]


class RatingSeries(ProfileFile):
    profile: v.File  # one column per branch, headed by its row, its name or its buses
    column: v.Text | None = None
    branch: v.Row | None = None  # whose that column is, whatever its heading
    unit: Literal["factor", "MW"] = "factor"
    day_ahead: _DayAhead | None = None


class Elements(Section):
    """A variant's lists apply after the scenario's own."""

    generators: _ListOrTable[GeneratorOverride] = []
    branches: _ListOrTable[BranchOverride] = []
    new_generators: _ListOrTable[NewGenerator] = []
    new_branches: _ListOrTable[NewBranch] = []
    interfaces: list[Interface] | None = None  # default: the case's own


_DcModel = Literal["matpower", "reactance", "admittance"]


class Network(Elements):
    case: v.Text  # matpower:NAME, pglib:NAME, rts-gmlc, or a path
    coordinates: v.File | None = None  # default: the case's own
    dc_model: _DcModel = "matpower"
    rating_scale: v.PositiveShare = 1.0
    losses: bool = False
    ratings: RatingSeries | None = None


class Load(ProfileFile):
    profile: v.Text  # a path, rts-gmlc, or matpower:NAME
    by: Literal["system", "area", "zone", "bus"] = "system"
    unit: Literal["factor", "peak", "MW", "MWh"] = "factor"
    span: v.Span | None = None  # It takes the place of `unit`.
    column: v.Text | None = None  # with by: system, in a file that has several
    day_ahead: _DayAhead | None = None  # default: hourly means of the profile

    @property
    def read_by(self) -> str:
        """`by`, except that a change table is read by area if `by` has its default."""
        return "area" if self.by == "system" and is_change_table(self.profile) else self.by

    @property
    def read_unit(self) -> str:
        is_mw = self.unit == "MWh" or (self.unit == "factor" and is_change_table(self.profile))
        return "MW" if is_mw else self.unit


class Availability(ProfileFile):
    profile: v.File  # one column per generator, headed by its row or name
    column: v.Text | None = None  # in a file that has others too
    generator: v.RowOrName | None = None  # whose that column is, whatever its heading
    unit: Literal["MW", "MWh", "factor"] = "MW"
    must_take: bool = False
    day_ahead: _DayAhead | None = None


class DeviceKeys(Section):
    """The key that gives the range also says the kind."""

    range: v.Range | None = None
    shift_deg: v.ShiftRange | None = None
    voltage_pu: v.VoltageRange | None = None
    max_step: v.PositiveShare | None = None
    capital_cost: v.NonNegative | None = None  # $

    @model_validator(mode="before")
    @classmethod
    def _steps_in_degrees(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("shift_deg") and "%" in str(keys.get("max_step")):
            raise KeyProblem("a phase shifter's step is in degrees, not a share", "max_step")
        return keys

    @model_validator(mode="after")
    def _has_a_kind(self) -> Self:
        self._needs_one_of("range", "shift_deg", "voltage_pu")
        return self


class Device(DeviceKeys, BranchChoice):
    pass


class Place(DeviceKeys):
    rule: Literal["utilization", "largest_reactance", "smallest_reactance", "capacity", "optimal"]
    count: v.Count
    exclude: list[v.Row] = []
    time_limit: v.PositiveDuration = timedelta(minutes=5)  # this and below: the optimal rule only
    gap: v.Fraction = 1e-4
    snapshots: v.PositiveCount = 4


class DeviceChoice(Section):
    devices: list[Device] = []
    place: Place | None = None

    @model_validator(mode="after")
    def _listed_or_placed(self) -> Self:
        if self.devices and self.place:
            raise KeyProblem("give devices or place, not both (null removes one)", "place")
        return self


class Facts(DeviceChoice):
    min_gain: v.NonNegative = 0.0  # $/h


class VariantFacts(DeviceChoice):
    min_gain: v.NonNegative | None = None  # default: the scenario's


class VariantNetwork(Elements):
    """What is None or `same` stays as the scenario has it."""

    dc_model: _DcModel | None = None
    rating_scale: v.PositiveShare | None = None
    losses: bool | None = None
    ratings: Annotated[
        Annotated[RatingSeries | None, Tag("<keys>")] | Annotated[Literal["same"], Tag("<text>")],
        Discriminator(lambda value: "<text>" if value == "same" else "<keys>"),
        BeforeValidator(lambda value: None if v.means_never(value) else value),
    ] = "same"

    @model_validator(mode="before")
    @classmethod
    def _keeps_the_case(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "case" in keys:
            cause = "a variant keeps the scenario's case. To compare cases, sweep network.case"
            raise KeyProblem(cause, "case")
        return keys


class Variant(Section):
    network: VariantNetwork = VariantNetwork()
    facts: VariantFacts = VariantFacts()
    capital_cost: v.NonNegative | None = None  # $, of all that it builds

    @model_validator(mode="before")
    @classmethod
    def _changes_only_the_grid(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, dict) else ():
            if key in ScenarioKeys.model_fields and key not in cls.model_fields:
                cause = "a variant changes only keys of network and facts. Sweep any other key"
                raise KeyProblem(cause, key)
        return keys


class Economics(Section):
    cost_per_kvar: v.NonNegative | None = None  # $, for a device without a capital_cost
    discount_rate: v.YearlyShare = 0.06
    life_years: Annotated[v.PositiveCount, Field(le=200)] = 20
    upkeep: v.YearlyShare = 0.0  # of the capital cost


class TransmissionRight(Section):
    name: v.Text | None = None
    source: v.Whole
    sink: v.Whole
    mw: v.NonNegative


class Penalties(Section):
    """$/MWh."""

    shortage: v.Positive = 10_000.0
    surplus: v.Positive = 10_000.0
    overload: v.Positive = 5_000.0
    contingency: v.Positive = 1_000.0


class Dispatch(Section):
    signs: Literal["warm", "two_stage", "carry", "milp"] = "warm"
    ramps: bool = True
    lookahead: v.Duration = timedelta(0)
    forecast: Annotated[  # a file is laid out like the load's
        Literal["perfect", "persistence"] | v.File,
        Field(union_mode="left_to_right"),
        BeforeValidator(v.parse_text),
    ] = "perfect"
    penalties: Penalties = Penalties()


class MilpCheck(Section):
    every: v.Period = timedelta(hours=1)
    time_limit: v.PositiveDuration = timedelta(seconds=60)
    adopt: bool = False


class Switching(Section):
    max_open: v.Count
    time_limit: v.PositiveDuration = timedelta(seconds=60)
    gap: v.Fraction = 1e-4


class Compare(Section):
    transport: bool = False
    copper_plate: bool = False
    switching: Switching | None = None
    each_device: bool = False


class Security(Section):
    contingencies: Annotated[
        Annotated[Literal["none", "all"], Tag("<text>")] | Annotated[list[v.Row], Tag("<list>")],
        _TEXT_OR_LIST,
        BeforeValidator(lambda value: "none" if v.means_never(value) else value),
    ] = "none"
    facts: Literal["preventive", "corrective"] = "preventive"


class Event(Section):
    at: v.Moment
    branch: v.Row | None = None
    generator: v.RowOrName | None = None
    device: v.Row | None = None  # the row of the device's branch
    out_for: v.PositiveDuration | None = None  # default: the rest of the run

    @model_validator(mode="after")
    def _names_an_element(self) -> Self:
        self._needs_one_of("branch", "generator", "device")
        return self


class OutageRate(Section):
    per_year: v.NonNegative | None = None  # for each element; default: the case's own rates
    mean_duration: v.PositiveDuration | None = None


class RandomOutages(Section):
    seed: v.Count = 0
    branches: OutageRate | None = None
    generators: OutageRate | None = None
    devices: OutageRate | None = None


class AcCheck(Section):
    every: v.Period = None


class Commitment(Section):
    mode: Literal["day_ahead", "fixed"] | None = None  # default: day_ahead for RTS-GMLC layouts
    lookahead: v.Duration = timedelta(hours=12)  # past midnight
    gap: v.Fraction = 0.01
    time_limit: v.PositiveDuration = timedelta(minutes=5)
    facts: Literal["shared", "own"] = "shared"
    fast_start: v.Period = timedelta(hours=3)  # the longest minimum up time of such a unit
    cold_starts: bool = False
    initial_status: (  # default: the case's own initial_status.csv, else free
        Annotated[
            Literal["free"] | v.File,
            Field(union_mode="left_to_right"),
            BeforeValidator(v.parse_text),
        ]
        | None
    ) = None


class Reserve(ProfileFile):
    name: v.Text
    direction: Literal["up", "down"] = "up"
    response: v.PositiveDuration = timedelta(minutes=10)
    mw: Annotated[Annotated[v.NonNegative, Tag("<number>")] | _File, _FILE_OR_NUMBER] | None = None
    column: v.Text | None = None  # in a file that has several
    share_of_load: v.Fraction | None = None
    generators: list[v.RowOrName] | None = None  # default: all, or all in the area
    area: Annotated[v.Whole | v.Text, Field(union_mode="left_to_right")] | None = None
    shortfall_price: v.Positive = 1_000.0
    day_ahead_only: bool = False

    @model_validator(mode="after")
    def _has_a_requirement(self) -> Self:
        self._needs_one_of("mw", "share_of_load")
        return self


class Storage(Section):
    name: v.Text | None = None
    bus: v.Whole
    power_mw: v.NonNegative
    energy_mwh: v.NonNegative
    efficiency: Annotated[v.Fraction, Field(gt=0)] = 0.85  # round trip
    initial: v.Fraction = 0.5  # share of energy_mwh


class Output(Section):
    tables: list[Literal["dispatch", "flows", "prices"]] = ["dispatch", "flows", "prices"]
    checkpoint_intervals: v.PositiveCount = 96


class ScenarioKeys(Section):
    name: v.Text = "scenario"  # default: the file's stem
    network: Network
    time: Time = Time()
    load: Load | None = None
    availability: list[Availability] = []
    co2_price: v.NonNegative = 0.0  # $/t
    reserves: list[Reserve] | None = None  # default: the case's own
    storage: list[Storage] | None = None  # default: the case's own
    facts: Facts = Facts()
    variants: dict[str, Variant] = {}
    economics: Economics = Economics()
    transmission_rights: _ListOrTable[TransmissionRight] = []
    dispatch: Dispatch = Dispatch()
    milp_check: MilpCheck = MilpCheck()
    compare: Compare = Compare()
    security: Security = Security()
    events: list[Event] = []
    random_outages: RandomOutages | None = None
    ac_check: AcCheck = AcCheck()
    commitment: Commitment = Commitment()
    settlement: bool | None = None  # default: on with a day-ahead commitment
    output: Output = Output()
    sweep: dict[str, list[Any]] = {}

    def resolved(self) -> dict[str, Any]:
        """Every key, defaults included, ready for JSON. Scenario(**resolved) is this scenario."""
        data = plain(self)
        for check in ("milp_check", "ac_check"):
            data[check]["every"] = data[check]["every"] or "never"
        data["commitment"]["fast_start"] = data["commitment"]["fast_start"] or "never"
        return data
