# Five ways to relieve one congested line, side by side, and whether each pays. Needs no extra.
# The grid, the weather and the capital costs are made up. Put in your own.
name: options
network:
  case: tutorial.m
  generators:
    - {generator: 2, co2_t_per_mwh: 0.95}
    - {generator: 3, co2_t_per_mwh: 0.45}
    - {generator: 4, co2_t_per_mwh: 0.65}
  new_generators:
    - {bus: 3, name: wind, max_mw: 400, cost: 0}
time:
  start: 2025-01-15 00:00
  duration: 24h
  interval: 5min
load:
  profile: tutorial-load.csv
availability:
  - {profile: options-weather.csv, column: wind, generator: wind, unit: factor}
facts:
  devices:                      # The FACTS grid has a variable reactance on the line into the city.
    - {branch: 6, range: 0.4, capital_cost: 12e6}
variants:                       # Each is the static grid with these changes.
  sssc:
    facts.devices: [{branch: 6, voltage_pu: 0.04, capital_cost: 8e6}]
  shifter:
    facts.devices: [{branch: 6, shift_deg: 10, capital_cost: 20e6}]
  dynamic_rating:               # The wind that drives the turbines also cools the line.
    network.ratings: {profile: options-weather.csv, column: rating, branch: 6}
    capital_cost: 1e6
  rebuilt:
    network.branches: [{branch: 6, rating_mw: 260}]
    capital_cost: 120e6
economics: {discount_rate: 6%, life_years: 20, upkeep: 2%}
