package config

import (
	"errors"
	"regexp"
)

// Webhook is an endpoint that receives restore events.
type Webhook struct {
	URL string `toml:"url"`
	// SecretEnv names the environment variable that holds the signing secret.
	SecretEnv string `toml:"secret_env"`
	// Events are the types to send. If it is absent, all are sent.
	Events []string `toml:"events"`
}

var (
	webhookName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,24}$`)
	// Only upper case is accepted, so that a secret pasted in place of the variable's name is rejected here
	// and never appears in a later error message.
	variableName = regexp.MustCompile(`^[A-Z_][A-Z0-9_]*$`)
)

// validate never quotes a value in an error, since the URL may be a secret too.
func (w Webhook) validate(name string) error {
	switch {
	case !webhookName.MatchString(name):
		return errors.New("the name must be at most 24 letters, digits, dashes or underscores")
	case !isHTTPURL(w.URL):
		return errors.New("url must start with https:// or http://")
	case !variableName.MatchString(w.SecretEnv):
		return errors.New("set secret_env to the name, in capitals, of the variable that holds the signing secret")
	case w.Events != nil && len(w.Events) == 0:
		return errors.New("events is empty; name some, or leave it out to send all")
	}
	return nil
}
