package restore

import "time"

// Schedule repeats a request. Give it either Cron or Every.
type Schedule struct {
	// Name is the id of the Temporal Schedule, and starts the id of each restore.
	Name string `json:"name"`
	// Cron is an expression such as "0 2 1 * *" or "@monthly", read in TimeZone.
	Cron string `json:"cron,omitempty"`
	// Every is an interval, counted from midnight UTC of 1 January 1970.
	Every Duration `json:"every,omitempty"`
	// TimeZone is an IANA name such as "Europe/Berlin"; UTC if empty.
	TimeZone string `json:"time_zone,omitempty"`
	// Overlap starts a run even if the last one is still running. Otherwise the new run is skipped.
	Overlap bool `json:"overlap,omitempty"`
	// Request may hold dates such as "{YYYY/MM -1mo}", which docs/schedules.md describes. They
	// and its moments count from each run's scheduled time. Without MaxCost, a run is capped at 10.
	Request Request `json:"request"`
}

// ScheduleStatus is a schedule with its current and last runs.
type ScheduleStatus struct {
	Schedule
	TaskQueue string `json:"task_queue"`
	Paused    bool   `json:"paused"`
	// NextRun is zero while the schedule is paused.
	NextRun time.Time `json:"next_run,omitzero"`
	// Running are the runs that have not ended, from the oldest.
	Running []ScheduledRun `json:"running,omitempty"`
	// Last is the latest run that has ended.
	Last *ScheduledRun `json:"last,omitempty"`
	// Skipped counts the runs that were due while another was running, and Missed those that were due
	// while Temporal was down.
	Skipped int `json:"skipped"`
	Missed  int `json:"missed"`
}

// ScheduledRun is one restore of a schedule.
type ScheduledRun struct {
	Status
	ScheduledAt time.Time `json:"scheduled_at"`
}
