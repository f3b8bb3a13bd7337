package cli

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var oneSlash = regexp.MustCompile(`^(?i)(s3|oss|obs|gs):`)

// checkEndpoint refuses, without quoting it, an endpoint that may contain a secret, since it is stored.
func checkEndpoint(endpoint string) error {
	if strings.ContainsAny(endpoint, "@?#") {
		return errors.New("--endpoint-url may not hold a user, a password or a query; " +
			"supply the credentials separately")
	}
	return nil
}

// checkDestination refuses a mistyped destination that would otherwise create a local directory.
func checkDestination(destination string) error {
	switch {
	case destination == "":
		return errors.New("the destination is empty; name a directory, such as . or ./out")
	case destination == "-":
		return errors.New("objects can't be delivered to standard output; name a directory, such as . or ./out")
	case oneSlash.MatchString(destination) && !strings.Contains(destination, "://"):
		return fmt.Errorf("the destination %q is not an address; "+
			"write it as s3://bucket/folder/, or put ./ before a directory", destination)
	}
	return nil
}
