package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"strings"

	"go.temporal.io/server/common/log/tag"
)

var errPortTaken = errors.New("a service's port was taken")

const (
	// listenFailure is the message that the server logs when it cannot bind a port.
	listenFailure = "Failed to start gRPC listener"
	// noHTTPAPI starts a warning that is logged at every start, and is dropped
	// because the HTTP API is disabled on purpose.
	noHTTPAPI = "HTTP API port has not been set"
)

// logger adapts the server's log interface to slog.
type logger struct {
	out   *slog.Logger
	fatal chan<- error
}

func (l logger) Debug(msg string, tags ...tag.Tag)  { l.log(slog.LevelDebug, msg, tags) }
func (l logger) Info(msg string, tags ...tag.Tag)   { l.log(slog.LevelInfo, msg, tags) }
func (l logger) Warn(msg string, tags ...tag.Tag)   { l.log(slog.LevelWarn, msg, tags) }
func (l logger) Error(msg string, tags ...tag.Tag)  { l.log(slog.LevelError, msg, tags) }
func (l logger) DPanic(msg string, tags ...tag.Tag) { l.log(slog.LevelError, msg, tags) }

func (l logger) Panic(msg string, tags ...tag.Tag) {
	l.log(slog.LevelError, msg, tags)
	panic(msg)
}

// Fatal must not return, but an embedded server must not exit the process. It
// reports the error to the server's owner, and ends the goroutine.
func (l logger) Fatal(msg string, tags ...tag.Tag) {
	l.log(slog.LevelError, msg, tags)
	if msg == listenFailure {
		// This message is logged inside a sync.OnceValue, which Goexit cannot unwind.
		l.report(fmt.Errorf("%w %v", errPortTaken, attributes(tags)))
		panic(errPortTaken)
	}
	l.report(fmt.Errorf("%s %v", msg, attributes(tags)))
	runtime.Goexit()
}

func (l logger) report(err error) {
	select {
	case l.fatal <- err:
	default:
	}
}

func (l logger) log(level slog.Level, msg string, tags []tag.Tag) {
	if ctx := context.Background(); l.out.Enabled(ctx, level) && !strings.HasPrefix(msg, noHTTPAPI) {
		l.out.LogAttrs(ctx, level, msg, attributes(tags)...)
	}
}

func attributes(tags []tag.Tag) []slog.Attr {
	attrs := make([]slog.Attr, len(tags))
	for i, t := range tags {
		attrs[i] = slog.Any(t.Key(), t.Value())
	}
	return attrs
}
