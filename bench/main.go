// Bench measures thaw beside its peers, in one run. This process is the simulator, and each tool
// that is measured runs in its own. It needs Linux, rclone and s3cmd.
//
//	go run ./bench [-size 0.1] [NAME...]
package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"

	"github.com/thaw-restore/thaw/internal/testenv/binary"
)

type benchmark struct {
	name string
	run  func(*lab) error
}

var benchmarks = []benchmark{
	{"startup", startup},
	{"requests", requests},
	{"quota", untoldQuota},
	{"checks", checks},
	{"listing", listing},
	{"list", longList},
	{"small", smallFiles},
	{"large", largeFiles},
	{"service", service},
	{"sleepers", sleepers},
	{"million", million},
}

func main() {
	size := flag.Float64("size", 1, "multiply each benchmark's number of objects, for a quick look")
	runs := flag.Int("runs", 5, "how many runs a median is taken of")
	flag.Parse()
	if err := runAll(flag.Args(), *size, *runs); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func runAll(names []string, size float64, runs int) error {
	for _, name := range names {
		if !slices.ContainsFunc(benchmarks, func(b benchmark) bool { return b.name == name }) {
			return fmt.Errorf("there is no benchmark %q; docs/performance.md lists them", name)
		}
	}
	thaw, err := binary.Build()
	if err != nil {
		return err
	}
	fmt.Printf("%d cores, %s, %s a call\n", runtime.NumCPU(), runtime.Version(), latency)
	for _, b := range benchmarks {
		if len(names) > 0 && !slices.Contains(names, b.name) {
			continue
		}
		fmt.Printf("\n%s\n", b.name)
		l := &lab{thaw: thaw, size: size, runs: runs}
		if l.dir, err = os.MkdirTemp("", "thaw-bench-"); err != nil {
			return err
		}
		err := b.run(l)
		l.close()
		if err != nil {
			return fmt.Errorf("%s: %w", b.name, err)
		}
	}
	return nil
}

func report(format string, args ...any) { fmt.Printf("  "+format+"\n", args...) }
