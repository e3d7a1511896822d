"""The `[response]` section of `site.toml`."""

from typing import Annotated, Literal

from msgspec import Meta

from standpipe.networks.network import PressureDemand
from standpipe.networks.settings.base import Count, NonNegative, Positive, PositiveInt, Section

ActionType = Literal["bypass", "rezone", "prv", "tanker"]
Method = Literal["search", "heuristic", "nsga2"]


class Weights(Section, frozen=True):
    """Of the four impact indicators; scaled to sum to one."""

    cml: NonNegative = 1.0
    amlp: NonNegative = 1.0
    undelivered: NonNegative = 1.0
    discolouration: NonNegative = 1.0

    def __post_init__(self) -> None:
        if self.cml + self.amlp + self.undelivered + self.discolouration == 0:
            raise ValueError("at least one weight must be above zero")


class CustomerWeights(Section, frozen=True):
    """Of each customer type's low pressure and undelivered water in the total impact."""

    residential: Positive = 1.0
    industrial: Positive = 1.0
    sensitive: Positive = 1.0


class ResponseSettings(Section, frozen=True):
    method: Method = "search"
    seconds: Positive = 30.0
    actions: tuple[ActionType, ...] = ("bypass", "rezone", "prv", "tanker")
    weights: Weights = Weights()
    customer_weights: CustomerWeights = CustomerWeights()

    # For a failure that gives no times of its own, counted from when it was localised.
    isolate_after_h: NonNegative = 1.0
    respond_after_h: NonNegative = 2.0
    repair_after_h: Positive = 24.0
    max_horizon_h: Positive = 336.0
    step_min: Annotated[int, Meta(ge=1, le=60)] = 15

    zero_demand_m: NonNegative = 0.0
    full_demand_m: Positive = 15.0
    demand_exponent: Positive = 0.5
    no_supply_m: Positive = 3.0
    low_pressure_m: Positive = 15.0
    max_pressure_m: Positive = 100.0
    long_spell_h: Positive = 3.0
    shear_limit_pa: Positive = 0.77
    shear_ratio: Positive = 1.5

    crews: PositiveInt = 4
    setup_h: Positive = 1.0
    max_actions: PositiveInt = 6
    max_plans: Annotated[int, Meta(ge=1, le=20)] = 10
    shortlist: PositiveInt = 10
    min_gain_pct: NonNegative = 0.5
    recommend_within_pct: NonNegative = 10.0

    bypass_diameter_mm: Positive = 200.0
    bypass_hazen_williams: Positive = 100.0
    bypass_max_length_m: Positive = 300.0
    bypass_cost_per_h: NonNegative = 30.0
    valve_cost_per_h: NonNegative = 30.0
    valve_operation_h: NonNegative = 2.0
    prv_raises_pct: tuple[Positive, ...] = (5.0, 10.0, 15.0, 20.0, 25.0)
    tankers: Count = 3
    tanker_volume_m3: Positive = 30.0
    tanker_flow_lps: Positive = 40.0
    tanker_pressure_m: Positive = 30.0
    tanker_refill_h: Positive = 1.0
    tanker_cost_per_h: NonNegative = 50.0

    def __post_init__(self) -> None:
        if self.full_demand_m < self.zero_demand_m + 0.1:
            raise ValueError("full_demand_m must be at least 0.1 m above zero_demand_m")

    @property
    def pressure_demand(self) -> PressureDemand:
        return PressureDemand(self.zero_demand_m, self.full_demand_m, self.demand_exponent)
