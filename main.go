// Thaw gets objects back from cold storage, durably. Run "thaw demo" to see it work.
package main

import (
	"os"

	"github.com/thaw-restore/thaw/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
