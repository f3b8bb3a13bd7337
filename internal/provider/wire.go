package provider

// Wire holds the ways in which a dialect's protocol and set-up differ from its adapter's defaults.
type Wire struct {
	// ContentMD5 sends that header with a restore request.
	ContentMD5 bool `toml:"content_md5"`
	// ListV1 lists by marker, for stores that may lack ListObjectsV2.
	ListV1 bool `toml:"list_v1"`
}
