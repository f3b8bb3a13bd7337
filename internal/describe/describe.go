// Package describe turns requests and statuses into text that the command line and the web UI share.
package describe

import (
	"fmt"
	"strings"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// Summary is one line of Markdown about a request, within Temporal's limit of 400 bytes.
func Summary(request restore.Request) string {
	verb := "Restore "
	if request.Destination != "" {
		verb = "Get "
	}
	subject := []rune(Subject(request))
	text := human.Markdown(string(subject))
	for keep := min(len(subject), 120); len(text) > 250; keep -= 1 + keep/8 {
		text = human.Markdown(string(subject[:keep])) + "…"
	}
	return verb + text
}

// Subject says in a few words what a request restores. It is the user's text: escape it for display.
func Subject(request restore.Request) string {
	switch {
	case request.RetryOf != "":
		return "the failures of " + request.RetryOf
	case request.FilesFrom != "":
		return "the list " + request.FilesFrom
	case len(request.Sources) == 0:
		return "nothing"
	case len(request.Sources) == 1:
		return request.Sources[0]
	}
	return fmt.Sprintf("%s and %d more", request.Sources[0], len(request.Sources)-1)
}

// Counts counts a restore's objects by state, as in "3 thawing, 12 delivered".
func Counts(status restore.Status) string {
	counts := status.Objects
	var terms []string
	for _, term := range []struct {
		count int64
		name  string
	}{
		{status.Unrequested, "to request"}, {status.Thawing, "thawing"},
		{counts.Pending - status.Unrequested - status.Thawing, "to check"},
		{counts.Ready, "ready"}, {counts.Delivered, "delivered"}, {counts.Skipped, "skipped"},
		{counts.Failed, "failed"},
	} {
		if term.count > 0 {
			terms = append(terms, human.Count(term.count)+" "+term.name)
		}
	}
	return strings.Join(terms, ", ")
}

// Spending describes a restore's cost.
func Spending(cost restore.Cost) string {
	if cost.Spent == nil && cost.Quoted == nil {
		return "unknown"
	}
	text := human.Money(cost.Spent, cost.Currency) + " spent, " + human.Money(cost.Quoted, cost.Currency) + " quoted"
	if cost.Cap != nil {
		text += ", cap " + human.Money(cost.Cap, cost.Currency)
	}
	return text
}
