package faults

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/binary"
	"github.com/thaw-restore/thaw/restore"
)

// sendingDelay is how long after a cap is lowered a request may arrive that was claimed before.
const sendingDelay = 2*time.Second + transit

// firstCap is below every quote, so a capped restore starts by asking for approval.
var firstCap = decimal.New(1, -6)

// capHistory is the caps that a job's user has given.
type capHistory struct {
	restoreID string
	quote     decimal.Decimal
	// current and highest are zero until the first approval.
	current, highest decimal.Decimal
	// loweredAt is when thaw confirmed the current cap, if that is a lowered one.
	loweredAt time.Time
}

func (c *capHistory) set(limit decimal.Decimal) {
	c.current, c.loweredAt = limit.RoundCeil(12), time.Time{}
	c.highest = decimal.Max(c.highest, c.current)
}

func (j *job) approvalFlags() []string {
	if !j.capped {
		return []string{"--yes"}
	}
	return []string{"--max-cost", decimal.Max(firstCap, j.caps.current).String()}
}

// approve grants first the quote and then half as much again, so that an unforeseen cost reaches the
// cap. The amount that thaw suggests is rounded up to more than a whole round costs.
func (j *job) approve(result restore.Result) []string {
	if result.Cost.Needed == nil || result.Cost.Quoted == nil {
		j.broken(capHolds, "thaw asks for approval without a quote, or without the cap that it needs")
		return nil
	}
	j.judgeCap()
	j.totals.add("approvals", 1)
	if j.log.requestsBegun() {
		j.totals.add("approvals after the first request", 1)
	}
	j.caps.restoreID, j.caps.quote = result.ID, *result.Cost.Quoted
	j.caps.set(decimal.Max(j.caps.quote, j.caps.current.Mul(decimal.New(15, -1))))
	return []string{"approve", result.ID}
}

// changeCapWhileRunning sets a new cap from a second command, if a fault calls for one before the process ends.
func (j *job) changeCapWhileRunning(process *binary.Process) {
	select {
	case <-process.Done():
	case <-j.aborted:
	case f := <-j.capChanges:
		if f.kind == capRaised {
			j.caps.set(j.caps.current.Add(j.caps.quote))
		} else {
			j.caps.set(j.caps.quote.Mul(variant(f, decimal.New(1, -1), decimal.New(3, -1), decimal.New(6, -1))))
		}
		code := j.run(slices.Concat([]string{"approve", j.caps.restoreID}, j.approvalFlags())...).Code
		if f.kind == capLowered && (code == exitOK || code == exitApproval) {
			j.caps.loweredAt = time.Now()
		}
	}
}

// capInForce is what the bill may come to. Work that was paid for under a higher cap can't be taken
// back, so a lowered cap binds the whole bill only if thaw has sent a request under it.
func (j *job) capInForce() decimal.Decimal {
	underLowered := func(c servedCall) bool { return c.at.After(j.caps.loweredAt.Add(sendingDelay)) }
	if !j.caps.loweredAt.IsZero() && slices.ContainsFunc(j.log.requests(""), underLowered) {
		return j.caps.current
	}
	return decimal.Max(firstCap, j.caps.highest)
}

// judgeCap compares the cap with the simulator's bill, of every kind of fee.
func (j *job) judgeCap() {
	paid := j.log.callsWhere(func(c servedCall) bool {
		return c.succeeded() && !c.probe && (c.op == sim.OpRestore || c.op == j.readOp())
	})
	// Planning has only listed and checked, which comes before any cap can be applied.
	if !j.capped || len(paid) == 0 {
		return
	}
	billed, limit := j.cloud.Bill().Amount, j.capInForce()
	if billed.LessThanOrEqual(limit) {
		return
	}
	if allowance := j.uncountedCost(); billed.GreaterThan(limit.Add(allowance)) {
		j.broken(capHolds, "the provider has billed %s under a cap of %s; outages explain %s", billed, limit, allowance)
	} else {
		j.allow("the bill is above the cap by what was in flight at an outage")
	}
}

// uncountedCost is the most of the bill that thaw could not have counted, at the simulator's prices.
func (r *round) uncountedCost() (cost decimal.Decimal) {
	inFlight := map[sim.Op]int64{}
	for _, call := range r.inFlight("") {
		inFlight[call.op]++
	}
	for _, line := range r.cloud.Lines() {
		var quantity decimal.Decimal
		switch {
		case line.Kind == sim.APICalls:
			quantity = decimal.Min(line.Quantity, decimal.NewFromInt(inFlight[line.Op]))
			inFlight[line.Op] -= quantity.IntPart() // An operation has a line for each bucket.
		case line.Kind == sim.Egress:
			quantity = decimal.Min(line.Quantity, gigabytes(r.bytesInFlight(line.Key)+r.probeBytes(line.Key)))
		case r.unknowable(line):
			quantity = line.Quantity
		}
		if quantity.IsPositive() {
			cost = cost.Add(line.Amount.Mul(quantity).DivRound(line.Quantity, places))
		}
	}
	return cost
}
