package cli

import (
	"bufio"
	"context"
	"fmt"
	"strings"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

// askApproval puts the question on the terminal, and passes on a yes.
func (s *session) askApproval(ctx context.Context, status restore.Status) (bool, error) {
	if s.entry.Stage == restore.NeedsApproval {
		if err := writeQuotes(s.stderr, s.entry.Plan.Quote); err != nil {
			return false, err
		}
	}
	question := "Go on?"
	if needed := status.Cost.Needed; needed != nil {
		question = fmt.Sprintf("Raise the cap to %s and go on?", human.Money(needed, status.Cost.Currency))
	}
	_, _ = fmt.Fprintf(s.stderr, "\n%s. %s [y/N] ", human.Safe(sentence(status.Message)), question)
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(s.stdin).ReadString('\n') // The end of input is a no.
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-ctx.Done():
		s.say("")
		return false, ctx.Err()
	case answer := <-answers:
		if answer != "y" && answer != "yes" {
			return false, nil
		}
	}
	_, err := s.handle().Approve(ctx, restore.Approval{MaxCost: status.Cost.Needed})
	return err == nil, err
}

// sentence starts a message with a capital.
func sentence(message string) string {
	if message == "" || message[0] < 'a' || message[0] > 'z' {
		return message
	}
	return strings.ToUpper(message[:1]) + message[1:]
}
