// Package apps tests what apps and schedules rely on, against one "thaw serve" and the simulator:
// the starter, the JSON contract, webhooks, schedules and the examples.
package apps
