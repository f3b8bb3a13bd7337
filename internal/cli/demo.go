package cli

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

const (
	demoScale  = 3600
	demoSource = "s3://" + sim.SampleBucket + "/photos/"
)

func (a *app) demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Watch a whole restore against a simulated cloud",
		Long: `Watch a whole restore against a simulated Amazon S3.
It needs no account, costs nothing, and leaves nothing behind.`,
		Example: "  thaw demo",
		Args:    arguments(0, 0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return a.demo(cmd.Context()) },
	}
}

func (a *app) demo(ctx context.Context) error {
	scratch, err := os.MkdirTemp("", "thaw-demo-")
	if err != nil {
		return err
	}
	demo := newApp(a.stdin, a.stdout, a.stderr)
	demo.verbose, demo.isolated, demo.dataDirFlag = a.verbose, true, filepath.Join(scratch, "data")
	defer demo.removeScratch(scratch)

	cloud := sim.New(sim.Options{
		AccessKey: simAccessKey, SecretKey: simSecretKey, TimeScale: demoScale, Latency: 10 * time.Millisecond,
	})
	cloud.LoadSamples()
	cloud.Put(sim.SampleBucket, sim.Object{
		Key: "photos/restored-yesterday.jpg", Size: 3 << 20, Class: sim.Glacier, RestoredFor: sim.Day,
	})
	url, stop, err := serveCloud(cloud, "127.0.0.1", 0)
	if err != nil {
		return err
	}
	defer stop()
	none := filepath.Join(scratch, "none")
	variables := append(cloud.Env(url), "AWS_CONFIG_FILE="+none, "AWS_SHARED_CREDENTIALS_FILE="+none)
	if err := replaceEnvironment(variables); err != nil {
		return err
	}
	return demo.runDemo(ctx, cloud, filepath.Join(scratch, "photos"))
}

// replaceEnvironment unsets every variable that could lead to the user's own accounts, and sets these.
func replaceEnvironment(variables []string) (err error) {
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		if family, _, _ := strings.Cut(name, "_"); family == "AWS" || family == "TEMPORAL" || family == "THAW" {
			err = errors.Join(err, os.Unsetenv(name))
		}
	}
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		err = errors.Join(err, os.Setenv(name, value))
	}
	return err
}

// removeScratch waits for the engine to stop only if its open files block the removal, as on Windows.
func (a *app) removeScratch(scratch string) {
	if os.RemoveAll(scratch) == nil {
		return
	}
	select {
	case <-a.engineStopped:
	case <-time.After(15 * time.Second):
	}
	if err := os.RemoveAll(scratch); err != nil {
		a.out.Say("The demo's files are left in %s: %v", scratch, err)
	}
}

func (a *app) runDemo(ctx context.Context, cloud *sim.Cloud, destination string) error {
	step := func(what, command string) {
		a.out.Print("")
		a.out.Print("# %s", what)
		a.out.Print("$ %s", command)
	}
	a.out.Print("The cloud is simulated: an Amazon S3 on this machine, where an hour passes in a second.")
	a.out.Print("The Temporal workflows, the AWS SDK's calls and the ledger are the real ones.")

	request := restore.Request{
		Sources: []string{demoSource}, Destination: destination, Days: 3,
		MaxCost: new(decimal.NewFromInt(5)), TimeScale: demoScale,
	}
	const get = "thaw get " + demoSource + " ./photos --days 3 --max-cost 5"
	step("First a quote. It changes nothing.", get+" --dry-run")
	if err := a.runRestore(ctx, &options{request: request, dryRun: true}); err != nil {
		return err
	}
	step("Request, sleep for the tier's time, verify, deliver. One window is open already, and is renewed.", get)
	if err := a.runRestore(ctx, &options{request: request}); err != nil {
		return err
	}
	step("Every billable fact is a fee event.", "thaw fees --group-by kind")
	return a.withRestores(ctx, func(restores control.Restores) error {
		if err := a.showFees(ctx, restores, nil, feeQuery{format: "table", groupBy: []string{"kind"}}); err != nil {
			return err
		}
		record, bill := cloud.Record(), cloud.Bill()
		a.out.Print("")
		a.out.Print("The simulator keeps its own bill: %s and %s, %s in all.",
			human.Plural(record.Retrievals, "retrieval"), human.Plural(record.Renewals, "renewal"),
			human.Money(&bill.Amount, bill.Currency))
		a.out.Print(`To practise, run "thaw sim". With your own credentials, start with: thaw plan s3://bucket/folder/`)
		return nil
	})
}
