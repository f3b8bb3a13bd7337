package lint

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/moby/buildkit/frontend/dockerfile/instructions"
	"github.com/moby/buildkit/frontend/dockerfile/linter"
	"github.com/moby/buildkit/frontend/dockerfile/parser"
	"github.com/stretchr/testify/require"
)

const root = "../.."

func checkDockerfile(text string) error {
	parsed, err := parser.Parse(strings.NewReader(text))
	if err != nil {
		return err
	}
	var faults []error
	for _, warning := range parsed.Warnings {
		faults = append(faults, errors.New(warning.Short))
	}
	stages, _, err := instructions.Parse(parsed.AST, linter.New(&linter.Config{
		Warn: func(rule, _, _, message string, _ []parser.Range) {
			faults = append(faults, fmt.Errorf("%s: %s", rule, message))
		},
	}))
	if err != nil {
		return err
	}
	for i, stage := range stages {
		faults = append(faults, checkPinned(stage.BaseName))
		for _, command := range stage.Commands {
			if copying, ok := command.(*instructions.CopyCommand); ok {
				faults = append(faults, checkCopy(copying, stages[:i]))
			}
		}
	}
	return errors.Join(append(faults, checkUser(stages[len(stages)-1]))...)
}

func checkPinned(image string) error {
	if _, tag, _ := strings.Cut(image, ":"); tag == "" || tag == "latest" {
		return fmt.Errorf("image %s has no version", image)
	}
	return nil
}

func checkCopy(command *instructions.CopyCommand, earlier []instructions.Stage) error {
	if command.From != "" {
		if _, ok := instructions.HasStage(earlier, command.From); !ok {
			return fmt.Errorf("no stage %s to copy from", command.From)
		}
		return nil
	}
	for _, source := range command.SourcePaths {
		if _, err := os.Stat(filepath.Join(root, source)); err != nil {
			return err
		}
	}
	return nil
}

func checkUser(stage instructions.Stage) error {
	user := "root"
	for _, command := range stage.Commands {
		if change, ok := command.(*instructions.UserCommand); ok {
			user, _, _ = strings.Cut(change.User, ":")
		}
	}
	if user == "root" || user == "0" {
		return errors.New("the image runs as root")
	}
	return nil
}

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root, name))
	require.NoError(t, err)
	return string(text)
}

// damage is an edit to a good file, and the complaint that it must bring.
type damage struct{ from, to, complaint string }

func requireClean(t *testing.T, text string, check func(string) error, damages []damage) {
	t.Helper()
	require.NoError(t, check(text))
	for _, d := range damages {
		require.ErrorContains(t, check(strings.Replace(text, d.from, d.to, 1)), d.complaint, "after %q became %q", d.from, d.to)
	}
}

func TestDockerfile(t *testing.T) {
	requireClean(t, read(t, "docker/Dockerfile"), checkDockerfile, []damage{
		{"WORKDIR", "WORKDRI", "unknown instruction"},
		{"AS build", "as build", "FromAsCasing"},
		{"--from=build", "--from=other", "no stage other"},
		{"COPY go.mod", "COPY go.mud", "go.mud"},
		{"FROM alpine:", "FROM alpine-", "has no version"},
		{"USER 10001", "USER 0", "runs as root"},
	})
}

func TestImageBuildsWithTheModulesGo(t *testing.T) {
	_, rest, _ := strings.Cut(read(t, "go.mod"), "\ngo ")
	version, _, _ := strings.Cut(rest, "\n")
	require.Contains(t, read(t, "docker/Dockerfile"), "golang:"+version+"-")
}
