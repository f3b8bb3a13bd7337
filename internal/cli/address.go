package cli

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var (
	// A secret key may hold slashes, but a bucket's name holds no colon.
	withUserInfo = regexp.MustCompile(`^[\w+.-]+://[^/@]*(:.*)?@`)
	webAddress   = regexp.MustCompile(`^(?i)https?://`)
	oneSlash     = regexp.MustCompile(`^(?i)(s3|oss|obs|gs):`)
)

// checkNoSecret refuses, without repeating it, an address that may hold a key or a signature. An
// order is stored before it is planned, so this can't wait for the planner.
func checkNoSecret(endpoint string, addresses []string) error {
	if strings.ContainsAny(endpoint, "@?#") {
		return errors.New("--endpoint-url may not hold a user, a password or a query; give keys as credentials")
	}
	for _, address := range addresses {
		switch {
		case withUserInfo.MatchString(address):
			return errors.New("an address may not hold a user or a password; write it as s3://bucket/key, and give keys as credentials")
		case webAddress.MatchString(address):
			return errors.New(`unknown scheme "http" or "https"; write an address as s3://bucket/key, and name its server with --endpoint-url`)
		}
	}
	return nil
}

// checkDestination refuses what would make a directory that nobody meant.
func checkDestination(destination string) error {
	switch {
	case destination == "":
		return errors.New("the destination is empty; name a directory, such as . or ./out")
	case destination == "-":
		return errors.New("objects can't be delivered to standard output; name a directory, such as . or ./out")
	case oneSlash.MatchString(destination) && !strings.Contains(destination, "://"):
		return fmt.Errorf("the destination %q is not an address; write it as s3://bucket/folder/, or put ./ before a directory", destination)
	}
	return nil
}
