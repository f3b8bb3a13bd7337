package cli

import (
	"bufio"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// askApproval puts the question on the terminal, and passes on a yes. It reports whether the
// restore has stopped waiting, which an answer from elsewhere may also bring about.
func (s *session) askApproval(ctx context.Context, status restore.Status) (bool, error) {
	if s.entry.Stage == restore.NeedsApproval && s.entry.Plan.Quote.Chosen.Cost != nil {
		if err := writeQuotes(s.stderr, s.entry.Plan.Quote); err != nil {
			return false, err
		}
	}
	question := "Continue?"
	if needed := status.Cost.Needed; needed != nil {
		question = fmt.Sprintf("Raise the cap to %s and continue?", human.Money(needed, status.Cost.Currency))
	}
	s.say("")
	s.say("%s.", sentence(status.Message))
	_, _ = fmt.Fprintf(s.stderr, "%s [y/N] ", human.Safe(question))
	answer, answered := s.awaitAnswer(ctx, status)
	if !strings.HasSuffix(answer, "\n") {
		s.say("")
	}
	if !answered {
		return true, nil
	}
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
		return false, nil
	}
	_, err := s.handle().Approve(ctx, restore.Approval{MaxCost: status.Cost.Needed})
	return err == nil, err
}

// awaitAnswer returns a line of input, unless the command is interrupted or the question has changed.
func (s *session) awaitAnswer(ctx context.Context, asked restore.Status) (line string, answered bool) {
	if s.answers == nil {
		// A read can't be cancelled, so one that is left over serves the next question.
		answers := make(chan string, 1)
		s.answers = answers
		go func() {
			typed, _ := bufio.NewReader(s.stdin).ReadString('\n') // The end of input is a no.
			answers <- typed
		}()
	}
	for {
		select {
		case <-ctx.Done():
			return "", false
		case line := <-s.answers:
			s.answers = nil
			return line, true
		case <-time.After(pollEvery):
			if now, err := s.status(ctx); err == nil && now.State != asked.State {
				return "", false
			}
		}
	}
}
