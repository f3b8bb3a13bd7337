package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// execute runs a command line. Left to itself, cobra answers an unknown subcommand or help topic
// with some help, and succeeds.
func execute(ctx context.Context, root *cobra.Command, args []string) error {
	var unknown error
	showHelp := root.HelpFunc()
	root.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		if cmd.HasSubCommands() {
			unknown = refuseExtraWords(cmd, cmd.Flags().Args())
		}
		if unknown == nil {
			showHelp(cmd, args)
		}
	})
	root.InitDefaultHelpCmd()
	for _, cmd := range root.Commands() {
		if cmd.Name() == "help" {
			cmd.Args = checkHelpTopic
		}
	}
	root.SetArgs(args)
	if err := root.ExecuteContext(ctx); err != nil {
		return inlineSuggestions(err)
	}
	return unknown
}

// inlineSuggestions puts cobra's suggestions for a misspelt command on the line of the error.
func inlineSuggestions(err error) error {
	if mistake, guesses, found := strings.Cut(err.Error(), "\n\nDid you mean this?"); found {
		return fmt.Errorf("%s; did you mean %s?", mistake, strings.Join(strings.Fields(guesses), " or "))
	}
	return err
}

func checkHelpTopic(help *cobra.Command, topic []string) error {
	cmd, left, _ := help.Root().Find(topic) // Its error is about the words that are left.
	return refuseExtraWords(cmd, left)
}

// refuseExtraWords refuses the words that are left after a command's name, which are not its subcommands.
func refuseExtraWords(cmd *cobra.Command, left []string) error {
	if len(left) == 0 {
		return nil
	}
	advice := fmt.Sprintf("see \"%s --help\"", cmd.CommandPath())
	cmd.SuggestionsMinimumDistance = 2
	if guesses := cmd.SuggestionsFor(left[0]); len(guesses) > 0 {
		advice = "did you mean " + strings.Join(guesses, " or ") + "?"
	}
	return fmt.Errorf("unknown command %q for %q; %s", left[0], cmd.CommandPath(), advice)
}
