package starter_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/shopspring/decimal"
	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

// Restore a folder through a running "thaw serve", and wait for it.
func Example() {
	ctx := context.Background()
	thaw, err := starter.Dial(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer thaw.Close()

	handle, err := thaw.Start(ctx, restore.Request{
		ID:      "ticket-4711", // Starting it again finds the same restore.
		Sources: []string{"s3://archive/photos/2019/"},
		Tier:    restore.Bulk,
		MaxCost: new(decimal.NewFromInt(5)),
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	switch result, err := handle.Wait(ctx); {
	case errors.Is(err, restore.ErrPartial):
		for _, item := range result.Failures {
			fmt.Println(item.Key, item.Reason)
		}
	case err != nil:
		fmt.Println(err)
	default:
		fmt.Println(result.Objects.Ready, "objects are readable until", result.ExpiresAt)
	}
}

// A wrong request is refused before anything is sent, with the name of the field.
func ExampleClient_Start_invalid() {
	temporal, err := client.NewLazyClient(client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer temporal.Close()

	_, err = starter.New(temporal).Start(context.Background(), restore.Request{
		Sources: []string{"s3://archive/photos/"}, Tier: restore.Bulk, By: "6h",
	})
	if failure, ok := errors.AsType[*restore.Error](err); ok {
		fmt.Println(failure.Kind, failure.Field)
	}
	fmt.Println(errors.Is(err, restore.ErrInvalidRequest))
	// Output:
	// InvalidRequest by
	// true
}

// Keep objects readable for as long as a job needs them.
func ExampleHandle_Ready() {
	ctx := context.Background()
	thaw, err := starter.Dial(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer thaw.Close()

	handle, err := thaw.Start(ctx, restore.Request{Sources: []string{"s3://archive/footage/"}, Hold: true})
	if err != nil {
		fmt.Println(err)
		return
	}
	status, err := handle.Ready(ctx)
	fmt.Println(status.Objects.Ready, "objects can be read now", err)

	// The job reads them here, while thaw renews their windows.

	if _, err := handle.Release(ctx); err != nil {
		fmt.Println(err)
	}
}

// Let a restore that has stopped at its cap continue.
func ExampleHandle_Approve() {
	ctx := context.Background()
	thaw, err := starter.Dial(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer thaw.Close()

	handle := thaw.Handle("ticket-4711")
	status, err := handle.Status(ctx)
	if err == nil && status.State == restore.NeedsApproval {
		status, err = handle.Approve(ctx, restore.Approval{MaxCost: status.Cost.Needed})
	}
	fmt.Println(status.State, err)
}

// Compare the tiers before spending anything.
func ExampleClient_Plan() {
	ctx := context.Background()
	thaw, err := starter.Dial(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer thaw.Close()

	plan, err := thaw.Plan(ctx, restore.Request{Sources: []string{"s3://archive/photos/"}})
	if err != nil {
		fmt.Println(err)
		return
	}
	for _, quote := range plan.Tiers {
		if quote.Cost != nil {
			fmt.Println(quote.Tier, quote.ReadyWithinSeconds, quote.Cost, plan.Currency)
		}
	}
}

// Get last month's logs on the 1st.
func ExampleClient_CreateSchedule() {
	ctx := context.Background()
	thaw, err := starter.Dial(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer thaw.Close()

	schedule, err := thaw.CreateSchedule(ctx, restore.Schedule{
		Name: "logs", Cron: "0 2 1 * *", TimeZone: "Europe/Berlin",
		Request: restore.Request{
			Sources:     []string{"s3://archive/logs/{YYYY/MM -1mo}/"},
			Destination: "/srv/logs/{YYYY-MM -1mo}",
			MaxCost:     new(decimal.NewFromInt(25)),
		},
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	status, err := schedule.Status(ctx)
	fmt.Println(status.NextRun, err)
}
