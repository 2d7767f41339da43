# A made-up six-bus grid for one day: congestion, two devices and a flow reversal. Needs no extra.
name: tutorial
network:
  case: tutorial.m
time:
  start: 2025-01-15 00:00
  duration: 24h
  interval: 5min
load:
  profile: tutorial-load.csv    # hourly shares of the case's load; the run interpolates
facts:
  devices:
    - {from: 3, to: 6, range: 0.4}   # the line into the city, which congests by day
    - {from: 4, to: 5, range: 0.4}   # its flow reverses at the evening peak
compare:
  transport: true               # the most that any flow control could save
