# Temporal's dynamic configuration. On the simulator's clock an hour takes a
# second, so timers must not be rounded up to one.
history.timerProcessorMaxTimeShift:
  - value: 20ms
