package render

import (
	"cmp"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// Status writes all that is known of one restore.
func (p *Printer) Status(r Restore) error {
	err := p.statusTable(r).flush()
	if r.Message != "" {
		p.Print("%s", sentence(r.Message))
	}
	for _, note := range r.Notes {
		p.Print("%s", notePrefix+note)
	}
	p.failures(r.Failures, r.Objects.Failed)
	for _, hint := range p.hints(r) {
		p.Print("%s", hint)
	}
	return err
}

func (p *Printer) statusTable(r Restore) *table {
	facts := newTable(p.Stdout)
	add := func(name, value string) {
		if value != "" {
			facts.row(name+":", value)
		}
	}
	addTime := func(name string, t time.Time) {
		if !t.IsZero() {
			add(name, dueTime(t))
		}
	}
	add("Restore", r.ID)
	add("State", stateName(r.State))
	add("Source", describe.Subject(r.Request))
	add("Destination", r.Request.Destination)
	add("Labels", strings.Join(r.Request.Labels, ", "))
	if r.Objects.Total > 0 {
		add("Objects", human.Count(r.Objects.Total)+" ("+describe.Counts(r.Status)+")")
		add("Size", r.volume())
		add("Cost", describe.Spending(r.Cost))
	}
	addTime("Started", r.Created)
	addTime("Next check", r.NextCheck)
	if r.Overdue && r.ReadyBy.Before(time.Now()) {
		addTime("Overdue since", r.ReadyBy)
	} else {
		addTime("Ready by", r.ReadyBy)
	}
	if r.ExpiresAt.After(time.Now()) {
		addTime("Readable until", r.ExpiresAt)
	} else {
		addTime("Window closed", r.ExpiresAt)
	}
	addTime("Ended", r.Closed)
	return facts
}

// List writes a row for each restore, and then what the unfinished ones wait for.
func (p *Printer) List(restores []Restore) error {
	if len(restores) == 0 {
		p.Say("There are no restores.")
		return nil
	}
	rows := newTable(p.Stdout, "ID", "STATE", "STARTED", "OBJECTS", "SIZE", "SPENT", "SOURCE")
	rows.right, rows.optional = []int{4, 5}, []int{6, 4, 2, 5, 3}
	for _, r := range restores {
		rows.row(r.ID, string(r.State), clockTime(r.Created), cmp.Or(describe.Counts(r.Status), "-"),
			human.Bytes(r.Bytes), human.Money(r.Cost.Spent, r.Cost.Currency), describe.Subject(r.Request))
	}
	err := rows.flush()
	for _, r := range restores {
		if r.State.Final() {
			continue
		}
		if r.statusMessage() != "" {
			p.Print("%s is %s: %s.", r.ID, r.State, r.Message)
		}
		for _, hint := range p.hints(r) {
			p.Print("%s", hint)
		}
	}
	return err
}

// listedRestore is a restore in "thaw list --json".
type listedRestore struct {
	restore.Status
	Created     time.Time `json:"created"`
	Sources     []string  `json:"sources"`
	Destination string    `json:"destination,omitempty"`
	Labels      []string  `json:"labels,omitempty"`
}

// ListJSON writes restores as one JSON array.
func (p *Printer) ListJSON(restores []Restore) error {
	listed := []listedRestore{}
	for _, r := range restores {
		listed = append(listed, listedRestore{
			Status: r.Status, Created: r.Created,
			Sources: r.Request.Sources, Destination: r.Request.Destination, Labels: r.Request.Labels,
		})
	}
	return JSON(p.Stdout, listed)
}
