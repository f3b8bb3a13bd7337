package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

const (
	demoScale  = 3600
	demoSource = "s3://" + sim.SampleBucket + "/photos/"
	demoConfig = `[remotes.s3]
endpoint = %q
region = "us-east-1"
credentials = "env:THAW_DEMO"
`
)

func (a *app) demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "demo",
		Short:   "Watch a whole restore against a simulated cloud",
		Long:    "Watch a whole restore against a simulated Amazon S3. It needs no account, costs nothing, and leaves nothing behind.",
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
	defer func() { _ = os.RemoveAll(scratch) }()

	cloud := sim.New(sim.Options{AccessKey: simAccessKey, SecretKey: simSecretKey, TimeScale: demoScale, Latency: 10 * time.Millisecond})
	cloud.LoadSamples()
	cloud.Put(sim.SampleBucket, sim.Object{Key: "photos/restored-yesterday.jpg", Size: 3 << 20, Class: sim.Glacier, RestoredFor: sim.Day})
	url, stop, err := serveCloud(cloud, "127.0.0.1", 0)
	if err != nil {
		return err
	}
	defer stop()

	demo := &app{
		stdin: a.stdin, stdout: a.stdout, stderr: a.stderr, verbose: a.verbose, isolated: true,
		dataDirFlag: filepath.Join(scratch, "data"), configFlag: filepath.Join(scratch, "thaw.toml"),
	}
	err = errors.Join(os.WriteFile(demo.configFlag, fmt.Appendf(nil, demoConfig, url), 0o600),
		os.Setenv("THAW_DEMO_ACCESS_KEY_ID", simAccessKey), os.Setenv("THAW_DEMO_SECRET_ACCESS_KEY", simSecretKey))
	if err != nil {
		return err
	}
	return demo.tellStory(ctx, cloud, filepath.Join(scratch, "photos"))
}

func (a *app) tellStory(ctx context.Context, cloud *sim.Cloud, destination string) error {
	step := func(what, command string) {
		a.print("")
		a.print("# %s", what)
		a.print("$ %s", command)
	}
	a.print("The cloud is simulated: an Amazon S3 on this machine, where an hour passes in a second.")
	a.print("The Temporal workflows, the AWS SDK's calls and the ledger are the real ones.")

	request := restore.Request{
		Sources: []string{demoSource}, Destination: destination, Days: 3, MaxCost: new(decimal.NewFromInt(5)), TimeScale: demoScale,
	}
	const get = "thaw get " + demoSource + " ./photos --days 3 --max-cost 5"
	step("First a quote. It changes nothing.", get+" --dry-run")
	if err := a.carryOut(ctx, &order{request: request, dryRun: true}); err != nil {
		return err
	}
	step("Request, sleep for the tier's time, verify, deliver. One window is open already, and is renewed.", get)
	if err := a.carryOut(ctx, &order{request: request}); err != nil {
		return err
	}
	step("Every billable fact is a fee event.", "thaw fees --group-by kind")
	return a.withLedger(ctx, func(l *ledger.Ledger) error {
		if err := a.showFees(ctx, l, nil, feeQuery{format: "table", groupBy: []string{"kind"}}); err != nil {
			return err
		}
		record, bill := cloud.Record(), cloud.Bill()
		a.print("")
		a.print("The simulator keeps its own books: %s and %s, %s in all.",
			human.Plural(record.Retrievals, "retrieval"), human.Plural(record.Renewals, "renewal"), human.Money(&bill.Amount, bill.Currency))
		a.print(`To rehearse by hand, run "thaw sim". With your own keys, start with: thaw plan s3://bucket/folder/`)
		return nil
	})
}
