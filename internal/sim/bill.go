package sim

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// Line is one fee. APICalls has a line for each bucket and operation; Egress and ReadFee have one
// for each version.
type Line struct {
	Kind    Kind
	Bucket  string
	Key     string
	Version string
	Class   string
	Tier    Tier
	Op      Op
	// Time is when the call was accepted. It is zero for APICalls, Egress and ReadFee.
	Time time.Time
	// Quantity is in GB, requests or GB-months. Only the last is ever rounded, at 40 places.
	Quantity decimal.Decimal
	// Priced is false where the price is unknown, and Amount is then 0.
	Priced bool
	Amount decimal.Decimal
}

// Total is the sum of the lines of one kind.
type Total struct {
	Lines    int
	Unpriced int
	Quantity decimal.Decimal
	Amount   decimal.Decimal
}

// Bill is what the provider would charge so far.
type Bill struct {
	Currency string
	Totals   map[Kind]Total
	// Amount leaves out what has no known price.
	Amount decimal.Decimal
}

// charge is a fee in compact form, since a benchmark makes millions of them.
type charge struct {
	of   *version
	kind Kind
	tier Tier
	days float64
	at   int64
}

type paidCall struct {
	bucket string
	op     Op
	rate   string
}

// measure is all that a line's amount depends on: units are bytes or requests.
type measure struct {
	Item
	units int64
	days  float64
}

const places = 40

var (
	gigabyte = decimal.NewFromInt(1 << 30)
	gbMonth  = decimal.NewFromInt(30 << 30)
)

func (c *Cloud) charge(v *version, kind Kind, tier Tier, now time.Time) {
	c.charges = append(c.charges, charge{of: v, kind: kind, tier: tier, at: now.UnixNano()})
}

func (c *Cloud) chargeRetrieval(v *version, tier Tier, now time.Time) {
	c.usage(v).retrievals++
	c.record.Retrievals++
	c.charge(v, Retrieval, tier, now)
	c.charge(v, RestoreRequest, tier, now)
}

func (c *Cloud) chargeCopy(v *version, tier Tier, days float64, now time.Time) {
	if days > 0 && v.class != IntelligentTiering && v.class != Archive {
		c.charges = append(c.charges, charge{v, TemporaryCopy, tier, days, now.UnixNano()})
	}
}

// chargeEarlyDeletion bills the rest of the minimum storage duration of a version that a call removes.
// Its age counts in whole days of real time, whatever the time scale, as tests give real dates.
func (c *Cloud) chargeEarlyDeletion(v *version, now time.Time) {
	if v == nil {
		return
	}
	if left := minimumDays[v.class] - int(max(0, now.Sub(v.modified))/Day); left > 0 {
		c.charges = append(c.charges, charge{v, EarlyDeletion, "", float64(left), now.UnixNano()})
	}
}

// Bill returns the totals by kind.
func (c *Cloud) Bill() Bill {
	linesByMeasure := map[measure]int{}
	c.eachFee(func(_ Line, m measure) { linesByMeasure[m]++ })
	bill := Bill{Currency: currencies[c.options.Provider], Totals: map[Kind]Total{}}
	for m, lines := range linesByMeasure {
		line, times := c.priced(Line{}, m), decimal.NewFromInt(int64(lines))
		total := bill.Totals[m.Kind]
		total.Lines += lines
		if !line.Priced {
			total.Unpriced += lines
		}
		total.Quantity = total.Quantity.Add(line.Quantity.Mul(times))
		total.Amount = total.Amount.Add(line.Amount.Mul(times))
		bill.Totals[m.Kind] = total
		bill.Amount = bill.Amount.Add(line.Amount.Mul(times))
	}
	return bill
}

// Lines returns the bill's lines of these kinds, or of all if none is named.
func (c *Cloud) Lines(kinds ...Kind) []Line {
	var lines []Line
	c.eachFee(func(line Line, m measure) {
		if len(kinds) == 0 || slices.Contains(kinds, m.Kind) {
			lines = append(lines, c.priced(line, m))
		}
	})
	return lines
}

func (c *Cloud) eachFee(visit func(Line, measure)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	lineOf := func(v *version) Line { return Line{Bucket: v.bucket.Name, Key: v.key, Version: v.id} }
	for _, fee := range c.charges {
		line, m := lineOf(fee.of), measure{Item{fee.kind, cmp.Or(fee.of.cold, fee.of.class), fee.tier}, 1, fee.days}
		if fee.kind == Retrieval || fee.kind == TemporaryCopy || fee.kind == EarlyDeletion {
			m.units = fee.of.body.size
		}
		line.Time = time.Unix(0, fee.at).UTC()
		visit(line, m)
	}
	for _, v := range c.used {
		sent := v.use.bytesRead.Load()
		if sent > 0 {
			visit(lineOf(v), measure{Item: Item{Kind: Egress, Class: v.class}, units: sent})
		}
		item := Item{Kind: ReadFee, Class: v.class}
		if _, ok := c.prices[item]; ok && sent+v.use.bytesCopied > 0 && !v.bucket.Autoclass {
			visit(lineOf(v), measure{Item: item, units: sent + v.use.bytesCopied})
		}
	}
	inOrder := func(a, b paidCall) int { return cmp.Or(cmp.Compare(a.bucket, b.bucket), cmp.Compare(a.op, b.op)) }
	for _, call := range slices.SortedFunc(maps.Keys(c.paidCalls), inOrder) {
		item := Item{Kind: APICalls, Class: call.rate}
		visit(Line{Bucket: call.bucket, Op: call.op}, measure{Item: item, units: c.paidCalls[call]})
	}
}

func (c *Cloud) priced(line Line, m measure) Line {
	line.Kind, line.Class, line.Tier = m.Kind, m.Class, m.Tier
	units, per := decimal.NewFromInt(m.units), decimal.NewFromInt(1)
	switch m.Kind {
	case Retrieval, Egress, ReadFee:
		per = gigabyte
	case TemporaryCopy, EarlyDeletion:
		units, per = units.Mul(decimal.NewFromFloat(m.days)), gbMonth
	case RestoreRequest, Renewal, APICalls:
	}
	price, known := c.prices.of(m.Item)
	line.Quantity, line.Priced = units.DivRound(per, places), known
	line.Amount = units.Mul(price).DivRound(per, places)
	return line
}
