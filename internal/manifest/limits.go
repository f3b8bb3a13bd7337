package manifest

// The limits that docs/selecting.md states.
const (
	maxLine     = 1 << 20
	maxColumns  = 16_384
	maxKey      = 1024
	maxVersion  = 1024
	maxSize     = 1 << 50
	maxRows     = 2_000_000_000
	maxUnpacked = 256 << 30
	// Past ratioFloor, a file that unpacks to over maxRatio times its size is a bomb. Lists pack
	// to between a fifth and a hundredth; deflate's best is a thousandth.
	ratioFloor = 32 << 20
	maxRatio   = 500

	maxWorkbook         = 512 << 20
	maxWorkbookUnpacked = 2 << 30
	maxWorkbookInMemory = 128 << 20
	maxManifest         = 64 << 20
	maxParquet          = 16 << 30
	maxParquetPage      = 128 << 20
)

// How far the reader looks before it decides on an encoding or a form.
const (
	sniffBytes  = 256 << 10
	sampleLines = 200
	maxTitles   = 20
)

func isBomb(packed, unpacked int64) bool { return unpacked > ratioFloor && unpacked/maxRatio > packed }
