package sim

import "github.com/shopspring/decimal"

// Kind is a kind of fee.
type Kind string

// The kinds, and what their prices are for.
const (
	Retrieval      Kind = "retrieval"       // a GB
	RestoreRequest Kind = "restore_request" // a request
	Renewal        Kind = "renewal"         // a request
	TemporaryCopy  Kind = "temporary_copy"  // a GB for 30 days
	APICalls       Kind = "api_calls"       // a call
	Egress         Kind = "egress"          // a GB
	// EarlyDeletion is for a GB for 30 days of an archive class's minimum storage duration, when a
	// call replaces or deletes the object before that is over.
	EarlyDeletion Kind = "early_deletion"
	// ReadFee is for a GB read or copied from a class that needs no restore but charges for reading.
	ReadFee Kind = "read_fee"
)

// The rates of APICalls, which stand in Item.Class.
const (
	ReadCall  = "read"
	ListCall  = "list"
	WriteCall = "write"
)

// Item is something that has a price. An empty Tier, or Class and Tier, stands for all others.
type Item struct {
	Kind  Kind
	Class string
	Tier  Tier
}

// Prices gives the price of one unit of each item: one GB of 2^30 bytes, or one request.
type Prices map[Item]decimal.Decimal

// callRates leaves out what is free, and restores, which have kinds of their own.
var callRates = map[Op]string{
	OpHead: ReadCall, OpGet: ReadCall, OpGetTags: ReadCall, OpBucket: ReadCall, OpListDeleted: ReadCall,
	OpList: ListCall, OpListVersions: ListCall, OpListUploads: ListCall, OpListParts: ListCall,
	OpPut: WriteCall, OpCopy: WriteCall, OpPutTags: WriteCall,
	OpCreateUpload: WriteCall, OpUploadPart: WriteCall, OpCopyPart: WriteCall, OpCompleteUpload: WriteCall,
}

var currencies = map[Provider]string{S3: "USD", OSS: "CNY", GCS: "USD"}

func (p Prices) of(item Item) (decimal.Decimal, bool) {
	for _, candidate := range []Item{item, {item.Kind, item.Class, ""}, {item.Kind, "", ""}} {
		if price, ok := p[candidate]; ok {
			return price, true
		}
	}
	return decimal.Zero, false
}

// set takes the price of 10^zeros units, as price lists give it.
func (p Prices) set(kind Kind, class string, price string, zeros int32) {
	p[Item{Kind: kind, Class: class}] = decimal.RequireFromString(price).Shift(-zeros)
}

func (p Prices) setTier(class string, tier Tier, perGB, requests string, zeros int32) {
	p[Item{Retrieval, class, tier}] = decimal.RequireFromString(perGB)
	p[Item{RestoreRequest, class, tier}] = decimal.RequireFromString(requests).Shift(-zeros)
}

// listPrices leaves out what has no known price: OBS, GCS egress, and on OSS, Deep Cold Archive and
// early deletion.
func listPrices(provider Provider) Prices {
	const each, thousand, tenThousand = 0, 3, 4
	p := Prices{}
	switch provider {
	case S3:
		p.setTier(Glacier, Expedited, "0.03", "10", thousand)
		p.setTier(Glacier, Standard, "0.01", "0.05", thousand)
		p.setTier(Glacier, Bulk, "0", "0", thousand)
		p.setTier(DeepArchive, Standard, "0.02", "0.10", thousand)
		p.setTier(DeepArchive, Bulk, "0.0025", "0.025", thousand)
		p.setTier(ArchiveAccess, Expedited, "0.03", "10", thousand)
		p.setTier(ArchiveAccess, "", "0", "0", thousand)
		p.setTier(DeepArchiveAccess, "", "0", "0", thousand)
		p.set(Renewal, "", "0.0004", thousand)
		p.set(TemporaryCopy, "", "0.023", each)
		p.set(APICalls, ReadCall, "0.0004", thousand)
		p.set(APICalls, "", "0.005", thousand)
		p.set(Egress, "", "0.09", each)
		p.set(EarlyDeletion, Glacier, "0.0036", each)
		p.set(EarlyDeletion, DeepArchive, "0.00099", each)
		p.set(ReadFee, "GLACIER_IR", "0.03", each)
	case OSS:
		p.setTier(Archive, "", "0.06", "0.1", tenThousand)
		p.setTier(ColdArchive, Expedited, "0.20", "30", tenThousand)
		p.setTier(ColdArchive, Standard, "0.06", "3", tenThousand)
		p.setTier(ColdArchive, Bulk, "0.03", "0.3", tenThousand)
		p.set(Renewal, "", "0.1", tenThousand)
		p.set(TemporaryCopy, "", "0.12", each)
		p.set(APICalls, WriteCall, "0.1", tenThousand)
		p.set(APICalls, "", "0.01", tenThousand)
		p.set(Egress, "", "0.50", each)
	case GCS:
		p.set(RestoreRequest, "", "0.005", thousand)
		p.set(APICalls, ReadCall, "0.0004", thousand)
		p.set(APICalls, "", "0.005", thousand)
		p.set(ReadFee, "NEARLINE", "0.01", each)
		p.set(ReadFee, "COLDLINE", "0.02", each)
		p.set(ReadFee, "ARCHIVE", "0.05", each)
	case OBS:
	}
	return p
}
