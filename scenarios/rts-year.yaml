# The market of rts-day over all of 2020. Run it with --jobs. Needs the data extra.
name: rts-year
network:
  case: rts-gmlc
time:
  start: 2020-01-01 00:00
  duration: 366d
facts:
  place: {rule: utilization, count: 10, range: 0.5}
output:
  tables: [dispatch, prices]
