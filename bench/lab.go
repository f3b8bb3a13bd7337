package main

import (
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

const (
	latency = 30 * time.Millisecond
	bucket  = "bench"
	folder  = "s3://" + bucket + "/data/"
)

// lab is one benchmark's scratch directory and clouds.
type lab struct {
	thaw     string
	dir      string
	size     float64
	runs     int
	made     int
	cleanups []func()
}

func (l *lab) close() {
	for _, cleanup := range slices.Backward(l.cleanups) {
		cleanup()
	}
	_ = os.RemoveAll(l.dir)
}

func (l *lab) count(objects int) int { return max(1, int(float64(objects)*l.size)) }

// fresh returns a path that nothing has used.
func (l *lab) fresh() string {
	l.made++
	return filepath.Join(l.dir, fmt.Sprint(l.made))
}

// cloud is a simulator that is being served.
type cloud struct {
	*sim.Cloud
	lab *lab
	url string
}

func (l *lab) newCloud(options sim.Options) cloud {
	options.Latency = latency
	simulator := sim.New(options)
	server := httptest.NewServer(simulator)
	l.cleanups = append(l.cleanups, server.Close, simulator.Close)
	return cloud{simulator, l, server.URL}
}

// key spreads objects over folders of 5,000.
func key(i int) string { return fmt.Sprintf("data/%03d/object-%07d.bin", i/5000, i) }

// freeze stores archived objects that are never read whole.
func (c cloud) freeze(objects int) cloud {
	for i := range objects {
		c.Put(bucket, sim.Object{Key: key(i), Size: 1 << 20, Class: sim.Glacier, NoChecksum: true})
	}
	return c
}

func (c cloud) env() []string {
	return append(c.Env(c.url), "HOME="+c.lab.dir, "PATH="+os.Getenv("PATH"))
}

// thawIn is a command with its own defaults, in a data directory.
func (c cloud) thawIn(dataDir string, args ...string) tool {
	env := append(c.env(), "THAW_DATA_DIR="+dataDir, fmt.Sprintf("THAW_TIME_SCALE=%g", c.Options().TimeScale))
	return tool{path: c.lab.thaw, args: args, env: env}
}

// thaw starts from an empty data directory, as a new user's first command does.
func (c cloud) thaw(args ...string) tool { return c.thawIn(c.lab.fresh(), args...) }

func (c cloud) rclone(args ...string) tool {
	return tool{path: "rclone", args: args, env: append(c.env(),
		"RCLONE_CONFIG_SIM_TYPE=s3", "RCLONE_CONFIG_SIM_PROVIDER=Other", "RCLONE_CONFIG_SIM_ENV_AUTH=true", "RCLONE_CONFIG_SIM_REGION=us-east-1",
		"RCLONE_CONFIG_SIM_FORCE_PATH_STYLE=true", "RCLONE_CONFIG_SIM_LIST_VERSION=2", "RCLONE_CONFIG_SIM_ENDPOINT="+c.url)}
}

func (c cloud) s3cmd(args ...string) tool {
	host := strings.TrimPrefix(c.url, "http://")
	return tool{path: "s3cmd", args: append([]string{"--host", host, "--host-bucket", host, "--no-ssl", "--region", "us-east-1"}, args...), env: c.env()}
}
