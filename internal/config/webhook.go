package config

import (
	"errors"
	"net/url"
	"regexp"
)

// Webhook is an endpoint that is told of restores' events.
type Webhook struct {
	URL string `toml:"url"`
	// SecretEnv names the environment variable that holds the signing secret.
	SecretEnv string `toml:"secret_env"`
}

var webhookName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,24}$`)

func (w Webhook) validate(name string) error {
	address, err := url.Parse(w.URL)
	switch {
	case !webhookName.MatchString(name):
		return errors.New("the name must be at most 24 letters, digits, dashes or underscores")
	case err != nil || address.Host == "" || address.Scheme != "https" && address.Scheme != "http":
		return errors.New("url must start with https:// or http://")
	case w.SecretEnv == "":
		return errors.New("set secret_env to the name of the variable that holds the signing secret")
	}
	return nil
}
