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
	var problems []error
	for _, warning := range parsed.Warnings {
		problems = append(problems, errors.New(warning.Short))
	}
	stages, _, err := instructions.Parse(parsed.AST, linter.New(&linter.Config{
		Warn: func(rule, _, _, message string, _ []parser.Range) {
			problems = append(problems, fmt.Errorf("%s: %s", rule, message))
		},
	}))
	if err != nil {
		return err
	}
	for i, stage := range stages {
		problems = append(problems, checkPinned(stage.BaseName))
		for _, command := range stage.Commands {
			if copying, ok := command.(*instructions.CopyCommand); ok {
				problems = append(problems, checkCopy(copying, stages[:i]))
			}
		}
	}
	return errors.Join(append(problems, checkUser(stages[len(stages)-1]))...)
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

// mutation is an edit that breaks a valid file, and the error that it must cause.
type mutation struct{ from, to, wantErr string }

// requireClean checks that the text is valid, and that each mutation of it is not.
func requireClean(t *testing.T, text string, check func(string) error, mutations []mutation) {
	t.Helper()
	require.NoError(t, check(text))
	for _, m := range mutations {
		err := check(strings.Replace(text, m.from, m.to, 1))
		require.ErrorContains(t, err, m.wantErr, "after %q became %q", m.from, m.to)
	}
}

func TestDockerfile(t *testing.T) {
	requireClean(t, read(t, "docker/Dockerfile"), checkDockerfile, []mutation{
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
